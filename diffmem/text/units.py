"""Quantities written with units, such as "1470 N/cm". pint is imported only when one is met."""

import math
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

from pydantic import BeforeValidator

from diffmem.errors import ModelError
from diffmem.text.numbers import PLAIN_CHARACTERS

_LONGEST = 80
_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\d\s.,].*)?", re.ASCII)
# Names with one-digit powers only: pint would evaluate any arithmetic.
_FACTOR = r"(?:[^\W\d]+|°|%)(?:(?:\^|\*\*)?-?[1-9])?"
_UNIT = re.compile(rf"{_FACTOR}(?:(?: ?[*/] ?| ){_FACTOR})*")
_PER_STRIP = re.compile(r"(.+/) ?([1-9]\d*(?:\.\d+)?) ?([a-z]+)")  # fabric is tested in strips: N/5cm
_JOINED_MOMENT = re.compile(r"\b((?:k|M|da)?N|kgf|tf)([cm]?m)(?![^\W\d])")  # to pint, Nm is a count of yarn
_FURTHER_UNITS = (
    "psf = force_pound / foot ** 2",
    "ksf = kip / foot ** 2",
    "pcf = force_pound / foot ** 3",
    "kcf = kip / foot ** 3",
    "plf = force_pound / foot",
    "klf = kip / foot",
    "pli = force_pound / inch",
    "gsm = gram / meter ** 2",
)
_USUAL_SPELLING = {
    name.lower(): name
    for names in (
        "m cm mm in ft mil s sec ms deg rad g kg",
        "N daN kN MN kgf tf lbf kip Nm Nmm kNm Pa kPa MPa GPa psi ksi psf ksf pcf plf klf pli",
    )
    for name in names.split()
}

_model_units: ContextVar[dict[str, str] | None] = ContextVar("model_units", default=None)


def to_unit(text: str, unit: str) -> float:
    """The size of a quantity such as "0.6 kPa" in `unit`. A bare number is in that unit already."""
    found = _QUANTITY.fullmatch(text.translate(PLAIN_CHARACTERS).strip()) if len(text) <= _LONGEST else None
    if not found:
        example = f"1.5 {unit}".strip()
        raise ModelError(
            f"{text[:_LONGEST]!r} is not a quantity. Write it as in {example!r}: a decimal point, and no separators."
        )
    value = float(found[1]) * (conversion(found[2], unit) if found[2] else 1.0)
    if not math.isfinite(value):
        raise ModelError(f"{text!r} is too large. Give a finite number.")
    return value


def conversion(given: str, wanted: str) -> float:
    """The factor from one unit to another. The empty unit is that of a pure number."""
    if given == wanted:
        return 1.0
    (size, base), (wanted_size, wanted_base) = _in_base_units(given), _in_base_units(wanted)
    for factor, implied, among in _implied():
        if wanted_base in among and base * implied == wanted_base and not re.search("ton(?!ne)", given):
            size, base = size * factor, wanted_base
    if base != wanted_base:
        hint = " For a weight, write kgf, tf or lbf." if re.match(r"(kg|t|lb)\b", given) else ""
        need = f"Give a unit that converts to {wanted}." if wanted else "Give a pure number."
        raise ModelError(f"{given} is the wrong kind of unit here. {need}{hint}")
    return float(f"{size / wanted_size:.15g}")  # so that 1470 N/cm is 147 kN/m to the last digit


def in_usual_case(unit: str) -> str:
    """KN/M as kN/m: a table's header is often all in one case. mN and mPa are units of their own."""
    return re.sub(
        r"(?<![^\W\d])(?!m[Nn]|mPa)[A-Za-z]+", lambda name: _USUAL_SPELLING.get(name[0].lower(), name[0]), unit
    )


@contextmanager
def using_units(force: str, length: str) -> Iterator[None]:
    """Within the block, fields marked `measured` convert to these units."""
    token = _model_units.set({"force": force, "length": length})
    try:
        yield
    finally:
        _model_units.reset(token)


def in_model_units(value: Any, unit: str) -> Any:
    """Text as a number in `unit`, which is written as in "{force}/{length}". Other values pass unchanged."""
    if isinstance(value, bool):
        raise ModelError("give a number, not true or false")
    if not isinstance(value, str):
        return value
    units = _model_units.get()
    if units is None and "{" in unit:
        raise ModelError(f"give a plain number, not {value[:_LONGEST]!r}")
    return to_unit(value, unit.format(**units or {}))


def measured(unit: str) -> BeforeValidator:
    """Marks a field as a quantity in `unit`."""
    return BeforeValidator(lambda value: in_model_units(value, unit), json_schema_input_type=float | str)


@cache
def _implied() -> list[tuple[float, Any, list[Any]]]:
    """Factors that go without saying, and where: gravity on a mass per area or volume, the radian of a spring.

    A ton is left out, since it is another mass in each country.
    """
    return [
        (*_in_base_units(factor), [_in_base_units(unit)[1] for unit in among])
        for factor, among in (("standard_gravity", ("N/m2", "N/m3")), ("rad", ("N*m",)))
    ]


@cache
def _in_base_units(unit: str) -> tuple[float, Any]:
    spelt = unicodedata.normalize("NFKC", unit).translate(PLAIN_CHARACTERS).strip()
    spelt, width = re.sub(r"[·・⋅]|(?<=[A-Za-z])[-.](?=[A-Za-z])", "*", spelt).replace("∕", "/"), 1.0
    spelt = re.sub(r"\bmils?\b", "thou", _JOINED_MOMENT.sub(r"\1*\2", spelt))  # pint's mil is an angle
    if strip := _PER_STRIP.fullmatch(spelt):
        spelt, width = strip[1] + strip[3], float(strip[2])
    unknown = ModelError(f"unknown unit {unit[:_LONGEST]!r}. Write it as in kN/m, N/mm2 or kPa; letter case matters.")
    if spelt and (len(spelt) > _LONGEST or not _UNIT.fullmatch(spelt)):
        raise unknown
    try:
        root = _registry().Quantity(1.0, re.sub(r"(?:\^|\*\*)?(-?\d)", r"**\1", spelt)).to_root_units()
        size = float(root.magnitude) / width
    except Exception:  # pint's parser raises many kinds
        raise unknown from None
    if not 0 < size < math.inf:
        raise unknown
    return size, root.units


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry(on_redefinition="ignore")
    for definition in _FURTHER_UNITS:
        registry.define(definition)
    return registry
