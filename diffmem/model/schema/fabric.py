"""The [membrane.NAME] and [form_finding] tables."""

from diffmem.model.schema.base import Direction, ElementSelection, Table
from diffmem.model.schema.quantities import Angle, PositiveTension, Tension


class Stiffness(Table):
    warp: PositiveTension
    fill: PositiveTension
    coupling: Tension
    shear: PositiveTension


class Prestress(Table):
    warp: Tension = 0.0
    fill: Tension = 0.0
    shear: Tension = 0.0


class Strength(Table):
    warp: PositiveTension | None = None
    fill: PositiveTension | None = None
    shear: PositiveTension | None = None


class MembraneTable(Table):
    elements: ElementSelection = "all"
    material: str | None = None
    stiffness: Stiffness | str | None = None  # a name chooses among the material's
    prestress: Prestress = Prestress()
    strength: Strength = Strength()
    warp_direction: Direction = (1.0, 0.0, 0.0)
    warp_angle: Angle = 0.0
    wrinkling: bool = True


class FormFindingTable(Table):
    """Its presence asks for form-finding."""
