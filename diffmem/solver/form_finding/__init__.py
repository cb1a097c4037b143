"""Finds the shape in which the fabric carries its design prestress (section 5).

Fabric and tensioned cables keep their prestress whatever their shape, while the frame stays elastic.
"""

from diffmem.solver.form_finding.finding import Finding, find_form
from diffmem.solver.form_finding.report import Form

__all__ = ["Finding", "Form", "find_form"]
