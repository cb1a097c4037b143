"""Factors from the statistics alone, as if each stress were proportional to its load."""

from collections.abc import Collection, Mapping

from diffmem.errors import ModelError
from reliability.separation import SeparatedFactors, Statistics, separated_factors


def lind_factors(
    resistance: Statistics,
    loads: Mapping[str, Statistics],
    beta: float,
    *,
    alpha: float = 0.8,
    load_alpha: float = 0.88,
    relieving: Collection[str] = (),
) -> SeparatedFactors:
    """Lind's separation: φ = bias (1 - α β V), and γ = bias (1 + α load_alpha β V), with a minus if `relieving`.

    Note 2 of Kato and Yoshino prints only the results. This form reproduces them.
    """
    if not (beta > 0 and 0 < alpha <= 1 and 0 < load_alpha <= 1):
        raise ModelError("Lind's separation needs a beta above 0, and alpha and load_alpha above 0 and at most 1.")
    if (phi := resistance.bias * (1 - alpha * beta * resistance.cov)) <= 0:
        raise ModelError(
            f"Lind's separation gives no positive φ for β {beta:g} and a strength with cov {resistance.cov:.3g}. "
            "Lower the target, or use another set of factors."
        )
    reach = {name: alpha * load_alpha * beta * (-1 if name in relieving else 1) for name in loads}
    return SeparatedFactors(phi, {name: own.bias * max(1 + reach[name] * own.cov, 0) for name, own in loads.items()})


def exponential_factors(
    resistance: Statistics,
    loads: Mapping[str, Statistics],
    common: Statistics,
    beta: float,
    alpha: float,
    relieving: Collection[str],
) -> SeparatedFactors:
    """`separated_factors`, with the model factor as the scatter that all loads share."""
    found = separated_factors(resistance, loads, beta, alpha=alpha, common_cov=common.cov)
    # A load that relieves the fabric resists, and so takes a resistance's factor.
    gamma = found.gamma | {name: separated_factors(loads[name], {}, beta, alpha=alpha).phi for name in relieving}
    return SeparatedFactors(found.phi, {name: common.bias * factor for name, factor in gamma.items()})
