import math
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from diffmem import ModelError
from diffmem.text.units import to_unit


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("1470 N/cm", "kN/m", 147),
        ("300 kgf/m", "kN/m", 300 * 9.80665e-3),
        ("0.6 kPa", "kN/m²", 0.6),
        ("0.6kN/m2", "N/mm²", 6e-4),
        ("205000 N/mm^2", "kN/m²", 2.05e8),
        ("4000 N/5cm", "kN/m", 80),
        ("4000 N/50 mm", "kN/m", 80),
        ("1700 cm⁴", "m⁴", 1.7e-5),
        ("2 tf", "kN", 19.6133),
        ("1 psf", "kN/m²", 4.4482216152605e-3 / 0.3048**2),
        ("3 kN·m", "N*mm", 3e6),
        ("−１２ ㎜", "m", -0.012),
        ("1 rad", "°", 180 / math.pi),
        ("0.1 %", "", 0.001),
        ("2.5", "kN/m", 2.5),
        ("900 g/m2", "kN/m²", 0.9 * 9.80665e-3),
        ("900 gsm", "kN/m²", 0.9 * 9.80665e-3),
        ("1 oz/yd2", "N/m²", 4.4482216152605 / 16 / 0.9144**2),
        ("7850 kg/m3", "kN/m³", 7.85 * 9.80665),
        ("3 kNm", "N*mm", 3e6),
        ("3 Nm", "kN*m", 3e-3),
        ("3 Nmm", "kN*m", 3e-6),
        ("3 kNm-2", "kN/m²", 3),
        ("3 kN*m/rad", "kN*m", 3),
        ("3 kNm/deg", "kN*m", 3 * 180 / math.pi),
        ("1 kip-ft", "kN*m", 4.4482216152605 * 0.3048),
        ("1 ksf", "kN/m²", 4.4482216152605 / 0.3048**2),
        ("1 pcf", "N/m³", 4.4482216152605 / 0.3048**3),
        ("1 klf", "kN/m", 4.4482216152605 / 0.3048),
        ("10 mil", "mm", 0.254),
    ],
)
def test_conversions(text, unit, value):
    assert to_unit(text, unit) == pytest.approx(value, rel=1e-13)


@pytest.mark.parametrize(
    ("text", "unit", "message"),
    [
        ("300 kg/m", "kN/m", "write kgf"),
        ("3 kN", "kN/m", "converts to kN/m"),
        ("1 ton/m2", "kN/m²", "wrong kind"),
        ("3 kN/rad", "kN", "wrong kind"),
        ("3 deg", "", "pure number"),
        ("1,470 N/cm", "kN/m", "decimal point"),
        ("1 470 N/cm", "kN/m", "no separators"),
        ("3 KN", "kN", "letter case"),
        ("3 m**9**9**9", "m", "unknown unit"),
        ("1e999 m", "m", "too large"),
    ],
)
def test_refusals(text, unit, message):
    with pytest.raises(ModelError, match=message):
        to_unit(text, unit)


@settings(max_examples=200)
@given(st.lists(st.sampled_from([*"1209.-e/*^ ()%°²", "kN", "m", "Pa", "degC", "dB", "nan", "in"]), max_size=8))
def test_any_text_gives_a_finite_number_or_a_clear_error(parts):
    with suppress(ModelError):
        assert math.isfinite(to_unit("1 " + "".join(parts), "kN/m"))
