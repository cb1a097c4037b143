"""Factors against service life."""

from collections.abc import Mapping, Sequence

from matplotlib.figure import Figure

from reliability.figures import literal
from reliability.time_loads.factors import LoadFactors


def draw_factors(series: Mapping[str, Sequence[LoadFactors]]) -> Figure:
    """One line for each method in `series`: the resistance needed, φ, and each load's γ."""
    names = list(next(iter(series.values()))[0].gamma)
    titles = ["mean resistance needed", "φ", *(f"γ, {literal(name)}" for name in names)]
    rows = -(-len(titles) // 3)
    figure = Figure((11, 3.2 * rows), layout="constrained")
    for panel, title in enumerate(titles):
        axes = figure.add_subplot(rows, 3, panel + 1, title=title, xlabel="service life, years")
        for method, lives in series.items():
            values = [[life.mean_resistance, life.phi, *life.gamma.values()][panel] for life in lives]
            axes.plot([life.years for life in lives], values, marker="o", markersize=3, label=method)
        axes.grid(alpha=0.3)
    figure.axes[0].legend()
    return figure
