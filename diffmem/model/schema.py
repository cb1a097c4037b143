"""The tables and keys of a model file."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from diffmem.errors import suggestion

FORMAT = 1
FORCE_UNITS = {"kN": 1.0, "N": 1e-3, "MN": 1e3, "kgf": 9.80665e-3, "tf": 9.80665, "lbf": 4.4482216152605e-3, "kip": 4.4482216152605}
LENGTH_UNITS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "in": 0.0254, "ft": 0.3048}


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("give a number, not true or false")
    return value


def _has_length(vector: tuple[float, float, float]) -> tuple[float, float, float]:
    if not any(vector):
        raise ValueError("a direction cannot be zero; give one such as [1, 0, 0]")
    return vector


def _nodal_row(row: list[float]) -> list[float]:
    if len(row) not in (4, 7) or row[0] < 0 or row[0] != int(row[0]):
        raise ValueError("write [node, fx, fy, fz] or [node, fx, fy, fz, mx, my, mz], with a whole node number")
    return row


Number = Annotated[float, BeforeValidator(_not_boolean)]
Positive = Annotated[Number, Field(gt=0)]
Index = Annotated[int, BeforeValidator(_not_boolean), Field(ge=0, lt=2**31)]
Direction = Annotated[tuple[Number, Number, Number], AfterValidator(_has_length)]
Groups = str | list[str]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        # Said first and alone: a misspelt key would otherwise also count as a missing one.
        if isinstance(data, dict) and (unknown := [key for key in data if key not in cls.model_fields]):
            raise ValueError(" ".join(f"unknown key {key!r}. {suggestion(key, cls.model_fields)}" for key in unknown))
        return data


class Units(Table):
    force: str = "kN"
    length: str = "m"

    @model_validator(mode="after")
    def _known(self) -> Self:
        for unit, known in ((self.force, FORCE_UNITS), (self.length, LENGTH_UNITS)):
            if unit not in known:
                raise ValueError(f"unknown unit {unit!r}. Choose from: {', '.join(known)}.")
        return self

    @property
    def kilonewton_per_metre(self) -> float:
        """1 kN/m in these units."""
        return LENGTH_UNITS[self.length] / FORCE_UNITS[self.force]


class MeshGroups(Table):
    """Groups that the user names, beside any that the shape brings."""

    node_groups: dict[str, list[Index]] = {}
    line_groups: dict[str, list[tuple[Index, Index]]] = {}
    element_groups: dict[str, list[Index]] = {}


class InlineMesh(MeshGroups):
    nodes: list[tuple[Number, Number, Number]] = Field(min_length=2)
    triangles: list[tuple[Index, Index, Index]] = []


class MeshAdditions(MeshGroups):
    """What a generated shape can be given besides its sizes."""

    points: dict[str, tuple[Number, Number, Number]] = {}  # further nodes, each a group of its own


class Stiffness(Table):
    warp: Positive
    fill: Positive
    coupling: Number
    shear: Positive


class Prestress(Table):
    warp: Number = 0.0
    fill: Number = 0.0
    shear: Number = 0.0


class Strength(Table):
    warp: Positive | None = None
    fill: Positive | None = None
    shear: Positive | None = None


class MembraneTable(Table):
    elements: Groups | list[Index] = "all"
    material: str | None = None
    stiffness: Stiffness | str | None = None  # a name chooses among the material's
    prestress: Prestress = Prestress()
    strength: Strength = Strength()
    warp_direction: Direction = (1.0, 0.0, 0.0)
    warp_angle: Number = 0.0
    wrinkling: bool = True


class LinesTable(Table):
    lines: Groups | list[tuple[Index | str, Index | str]]
    modulus: Positive
    area: Positive


class AxialTable(LinesTable):
    prestrain: Number | None = None
    force: Number | list[Number] | None = None
    length_ratio: Positive = 1.0
    hold: Literal["force", "length"] | None = None  # what form-finding keeps

    @model_validator(mode="after")
    def _one_prestress(self) -> Self:
        if self.prestrain is not None and self.force is not None:
            raise ValueError("give prestrain or force, not both: force = modulus × area × prestrain")
        return self


class BeamTable(LinesTable):
    shear_modulus: Positive
    inertia: Positive | None = None
    inertia_y: Positive | None = None
    inertia_z: Positive | None = None
    torsion: Positive
    y_axis: Direction | None = None
    geometry: Literal["nonlinear", "linear"] = "nonlinear"

    @model_validator(mode="after")
    def _one_section(self) -> Self:
        given = [value is not None for value in (self.inertia, self.inertia_y, self.inertia_z)]
        if given not in ([True, False, False], [False, True, True]):
            raise ValueError("give either inertia, or both inertia_y and inertia_z")
        if self.inertia_y != self.inertia_z and self.y_axis is None:
            raise ValueError("inertia_y and inertia_z differ, so give y_axis to say how the section is turned")
        return self


class SupportTable(Table):
    nodes: Groups | list[Index]
    fix: list[Literal["x", "y", "z", "rx", "ry", "rz"]] = Field(["x", "y", "z"], min_length=1)


class LoadTable(Table):
    kind: Literal["dead", "snow", "pressure", "nodal"]
    value: Number = 1.0
    elements: Groups | list[Index] | None = None
    coefficients: list[Number] | dict[str, Number] | None = None
    forces: list[Annotated[list[Number], AfterValidator(_nodal_row)]] | None = None

    @model_validator(mode="after")
    def _fits_kind(self) -> Self:
        if self.kind == "nodal":
            if not self.forces or self.coefficients is not None or self.elements is not None:
                raise ValueError("a nodal load takes forces = [[node, fx, fy, fz], ...], and no elements or coefficients")
        elif self.forces is not None:
            raise ValueError(f'a {self.kind} load takes no forces; remove them, or set kind = "nodal"')
        elif "value" not in self.model_fields_set:
            raise ValueError(f"a {self.kind} load needs a value, as a force per area")
        return self


class AnalysisTable(Table):
    omega: Positive = 1.0


class FormFindingTable(Table):
    """Its presence asks for form-finding."""


class RandomTable(Table):
    distribution: Literal["normal", "lognormal", "gumbel", "weibull"]
    mean: Number | None = None
    cov: Positive | None = None
    std: Positive | None = None
    assumed: bool = False  # the statistics are a guess, not a measurement

    @model_validator(mode="after")
    def _one_scatter(self) -> Self:
        if self.cov is not None and self.std is not None:
            raise ValueError("give cov or std, not both")
        return self


class ModelFile(Table):
    format: Annotated[int, BeforeValidator(_not_boolean)] = FORMAT
    title: str = ""
    units: Units = Units()
    mesh: dict[str, Any]
    form_finding: FormFindingTable | None = None
    membrane: dict[str, MembraneTable] = {}
    cable: dict[str, AxialTable] = {}
    bar: dict[str, AxialTable] = {}
    beam: dict[str, BeamTable] = {}
    support: dict[str, SupportTable] = {}
    load: dict[str, LoadTable] = {}
    combination: dict[str, dict[str, Number]] = {}
    analysis: AnalysisTable = AnalysisTable()
    random: dict[str, RandomTable] = {}

    @model_validator(mode="before")
    @classmethod
    def _known_format(cls, data: Any) -> Any:
        if isinstance(data, dict) and data.get("format", FORMAT) != FORMAT:
            raise ValueError(
                f"format = {data['format']!r} is unknown. This release reads format {FORMAT}; "
                "for a later format, upgrade diffmem."
            )
        return data
