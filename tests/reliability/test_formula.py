import math

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reliability import Formula, InvalidProblem
from reliability.formula import MAX_LENGTH, MAX_NESTING

a, b = 1.5, 0.25
VALUES = {"a": a, "b": b, "ω": 2.0}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("a - b - 1e-1 / 2 / .5 * ω", a - b - 1e-1 / 2 / 0.5 * 2),
        ("-a**2 + 2^-b**2\n * (a + -b)", -(a**2) + 2 ** -(b**2) * (a + -b)),
        ("min(a, 3, max(b, -1)) + abs(-pi)", b + math.pi),
        ("sqrt(a) * exp(b) - log(a) / sin(b)", math.sqrt(a) * math.exp(b) - math.log(a) / math.sin(b)),
        ("1 / 0 + 9**9**9", math.inf),
        ("+".join("a" * 2000), 2000 * a),
        ("abs(" * MAX_NESTING + "a" + ")" * MAX_NESTING, a),
    ],
    ids=range(7),
)
def test_it_agrees_with_python(text, value):
    assert Formula(text, VALUES)(VALUES) == pytest.approx(value)


def test_whole_powers_are_smooth_at_zero():
    assert jax.jit(jax.hessian(lambda x: Formula("a**1 + a**2 + a**3", "a")({"a": x})))(0.0) == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("open('notes.txt')", "unknown function 'open'"),
        ("a.real", "character 2"),
        ("a[0]", "expected an operator"),
        ("a if b else 1", "expected an operator"),
        ("A - b", "Did you mean 'a'"),
        ("sqrt(a, b)", r"expected '\)'"),
        ("min(a)", "second value"),
        ("", "the end"),
        ("1e999", "too large"),
        ("(" * 4000 + "a" + ")" * 4000, "nested"),
        ("-" * 4000 + "a", "nested"),
        ("a^" * 4000 + "a", "nested"),
        ("a" + " " * MAX_LENGTH, "Shorten"),
    ],
    ids=range(13),
)
def test_anything_else_is_refused(text, message):
    with pytest.raises(InvalidProblem, match=message):
        Formula(text, VALUES)


WELL_FORMED = st.recursive(
    st.sampled_from(["a", "b", "0", "2", "1e300", "pi"]),
    lambda inner: st.builds(
        str.format, st.sampled_from(["{}+{}", "({})/{}", "{}**{}", "-{}*{}", "log({}-{})", "max({},{})"]), inner, inner
    ),
    max_leaves=8,
)


@settings(max_examples=200, derandomize=True, deadline=None)
@given(WELL_FORMED, st.integers(0, 30), st.just("") | st.sampled_from("(),*.e_²") | st.text(max_size=3))
def test_any_text_ends_in_a_number_or_a_clear_error(text, place, damage):
    try:
        formula = Formula(text[:place] + damage + text[place:], VALUES)
    except InvalidProblem as error:
        assert damage and str(error).startswith("At character")  # noqa: PT017
    else:
        result = jax.eval_shape(lambda values: formula(values), VALUES)
        assert (result.shape, result.dtype) == ((), np.float64)
