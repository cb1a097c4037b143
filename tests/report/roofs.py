"""A roof whose names look like markup, formulas and terminal codes."""

from tests.models import panel

TITLE = "</title><script>window.ran = 1</script>\x1b[2J 膜屋根"
WINTER = "=1+1 </script><img src=x onerror='window.ran=1'>"
THAW = '"><b>thaw</b> $x^$;@a'
TIE = "<i>tie"


def tied_panel(**fabric):
    """The hypar, beside a tie between two supports. The tie keeps its 10 kN, so its β is (12 - 10) / 1 = 2."""
    data = panel(**fabric)
    del data["random"]["analysis.omega"]
    data["random"][f"cable.{TIE}.strength"] = {"distribution": "normal", "std": 1.0}
    return data | {
        "title": TITLE,
        "cable": {TIE: {"lines": [[0, 1]], "modulus": 1.6e8, "area": 1e-4, "force": 10.0, "strength": 12.0}},
        "combination": {WINTER: {"snow": 1.0}, THAW: {"snow": 0.5}},
    }
