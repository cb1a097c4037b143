"""The error of a separation factor, and the distributions of resistance and load effect."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from reliability.figures import literal, single_axes
from reliability.separation.factors import DesignSituations, best_separation
from reliability.separation.member import MemberResult

ALPHAS = np.linspace(0.3, 1.0, 71)


def draw_separation(situations: Mapping[str, DesignSituations]) -> Figure:
    figure, axes = single_axes("separation factor α", "rms error of the central safety factor, %")
    for name, ranges in situations.items():
        best = best_separation(ranges)
        errors = [100 * ranges.rms_error(alpha) for alpha in ALPHAS]
        (line,) = axes.plot(ALPHAS, errors, label=f"{name}: α = {best.alpha:.3f}")
        axes.plot(best.alpha, 100 * best.rms_error, "o", color=line.get_color())
    axes.set_ylim(bottom=0)
    axes.legend()
    return figure


def densities(members: Mapping[str, MemberResult]) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The edges of common bins, and the density in them of the load effect and of each resistance."""
    draws = {"load effect": next(iter(members.values())).draws[1]}
    draws |= {f"resistance, {name}": member.draws[0] for name, member in members.items()}
    edges = np.linspace(0, 1.1 * max(np.quantile(values, 0.998) for values in draws.values()), 101)
    return edges, {name: np.histogram(x, edges)[0] / len(x) / edges[1] for name, x in draws.items()}


def draw_members(members: Mapping[str, MemberResult]) -> Figure:
    """Of members that carry the same loads."""
    figure, axes = single_axes("value over the nominal resistance", "probability density")
    edges, curves = densities(members)
    for name, density in curves.items():
        axes.stairs(density, edges, fill=True, alpha=0.5, label=literal(name))
    axes.legend()
    return figure
