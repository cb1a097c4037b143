"""Pushover curves, hazard curves, and β against the fracture probability."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from reliability.brittle.analysis import SeismicFrame, SeismicMethod, SeismicResult
from reliability.figures import literal, single_axes


def draw_pushovers(structure: SeismicFrame) -> Figure:
    figure, axes = single_axes("displacement, m", "base shear")
    end = 1.3 * max(curve.displacement[-1] for curve in structure.pushovers.values())
    for name, curve in structure.pushovers.items():
        points = [0, *curve.displacement, end], [0, *curve.shear, curve.shear[-1]]
        axes.plot(*points, marker="o", markersize=4, markevery=slice(1, -1), label=literal(name))
    axes.legend()
    return figure


def draw_hazard_curves(result: SeismicResult, method: SeismicMethod) -> Figure:
    figure, axes = single_axes(f"peak ductility, {method.quantile:g} quantile", "chance of being exceeded")
    end = 1.1 * max(method.limit_ductility, *(found.ductility.max() for found in result.mechanisms.values()))
    ductility = np.linspace(0, end, 400)
    for name, found in result.mechanisms.items():
        chances = np.tile(method.levels, len(found.ductility))
        (dots,) = axes.semilogy(found.ductility.ravel(), chances, ".", markersize=4, label=literal(name))
        if found.curve:
            axes.plot(ductility, found.curve.exceedance(ductility), color=dots.get_color())
    axes.axvline(method.limit_ductility, color="0.3", linestyle="--", label="limit")
    axes.set(xlim=(0, end), ylim=(min(method.levels) / 30, 1))
    axes.set_title(f"Fracture probability {result.fracture_probability:g}")
    axes.legend()
    return figure


def draw_indices(plans: Mapping[str, Sequence[SeismicResult]]) -> Figure:
    """For each plan of inspection, the band between the bounds on β."""
    figure, axes = single_axes("fracture probability", "system β: lower bound, and band up to the upper")
    for name, results in plans.items():
        chances = [result.fracture_probability for result in results]
        lower, upper = np.array([result.beta_bounds for result in results]).T
        (line,) = axes.plot(chances, lower, marker="o", markersize=4, label=literal(name))
        axes.fill_between(chances, lower, upper, color=line.get_color(), alpha=0.12, linewidth=0)
    axes.legend()
    return figure
