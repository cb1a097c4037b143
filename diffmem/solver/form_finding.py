from dataclasses import dataclass
@dataclass
class Form: pass
def find_form(*a): pass
