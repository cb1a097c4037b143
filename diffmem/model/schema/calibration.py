"""The [calibration] table: the target, the family of designs, and the separation factors."""

from pydantic import Field

from diffmem.model.schema.base import Positive, Table
from diffmem.model.schema.codes import Reduction


class CalibrationTable(Table):
    target: Positive | None = Field(None, le=10)
    load_scales: list[Positive] = Field([0.5, 1.0, 1.5], min_length=1, max_length=20)
    prestress_scales: list[Positive] = Field([0.5, 1.0, 2.0], min_length=1, max_length=20)
    lind_alpha: Reduction = 0.8  # parts the resistance from the loads
    lind_load_alpha: Reduction = 0.88  # parts the loads from each other
    separation_alpha: Reduction = 0.55
