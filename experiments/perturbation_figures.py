"""The figures of `perturbation_accuracy`."""

from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.figure import Figure

Rows = list[dict[str, Any]]

COLOURS = {"flat": "black", "hypar": "C0", "vault": "C1", "cone": "C2", "canopy": "C3"}
_LINES = ("-", "--", ":")
_ERROR = "error in β (positive is unsafe)"


def _grouped(rows: Rows, *keys: str) -> dict[tuple[Any, ...], Rows]:
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row[key] for key in keys)].append(row)
    return groups


def draw_cases(rows: Rows, level: float, scatter: float) -> Figure:
    """The error of eq. 32 against the load, and against the scatter."""
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    snow, wind, spread = figure.subplots(1, 3, sharey=True)
    for (kind,), own in _grouped(rows, "roof").items():
        for line, ((rise,), shaped) in zip(_LINES, _grouped(own, "rise").items(), strict=False):
            style: dict[str, Any] = {"color": COLOURS[kind], "linestyle": line, "marker": ".", "linewidth": 1.2}
            for (load,), cases in _grouped(shaped, "load").items():
                by_level = sorted((row["level"], row["beta_error"]) for row in cases if row["scatter"] == scatter)
                label = (f"{kind}, {rise:g} m" if rise else kind) if load == "snow" else None
                (snow if load == "snow" else wind).plot(*zip(*by_level, strict=True), label=label, **style)
                by_scatter = sorted((row["scatter"], row["beta_error"]) for row in cases if row["level"] == level)
                spread.plot(*zip(*by_scatter, strict=True), **style)
    levels = sorted({row["level"] for row in rows})
    for axes, load in ((snow, "snow"), (wind, "wind uplift")):
        axes.set(xscale="log", xlabel=f"{load}, kN/m²", title=f"cov {scatter:g}")
        axes.set_xticks(levels, [f"{value:g}" for value in levels])
        axes.minorticks_off()
    spread.set(xlabel="cov of load and prestress", title=f"{level:g} kN/m², both loads")
    snow.set_ylabel(f"eq. 32: {_ERROR}")
    for axes in (snow, wind, spread):
        axes.axhline(0, color="grey", linewidth=0.6)
    figure.legend(loc="outside right center", title="roof, rise", frameon=False, fontsize="small")
    return figure


def draw_methods(rows: Rows) -> Figure:
    """A dot for each case. The paper's ω factors are a margin rather than an estimate, and lie off the scale."""
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    methods = [key for (key,) in _grouped(rows, "method") if key not in ("direct", "omega_factors")]
    for lane, ((kind,), own) in enumerate(_grouped(rows, "roof").items()):
        shown = [row for row in own if row["method"] in methods]
        places = [methods.index(row["method"]) + 0.13 * (lane - 2) for row in shown]
        axes.scatter([row["beta_error"] for row in shown], places, 7, COLOURS[kind], alpha=0.7, label=kind)
    axes.axvline(0, color="grey", linewidth=0.6)
    axes.set_yticks(range(len(methods)), methods)
    axes.set(xlabel=f"against direct FORM: {_ERROR}", ylim=(len(methods) - 0.5, -0.5))
    figure.legend(loc="outside right center", frameon=False)
    return figure


def draw_remainders(rows: Rows) -> Figure:
    figure = Figure(figsize=(6.5, 3.6), layout="constrained")
    for axes, order, slope in zip(figure.subplots(1, 2, sharey=True), ("first", "second"), (2, 3), strict=True):
        for (kind, load), own in _grouped(rows, "roof", "load").items():
            shares, errors = ([row[key] for row in own] for key in ("share", order))
            axes.loglog(shares, errors, "-" if load == "snow" else "--", color=COLOURS[kind], label=f"{kind}, {load}")
        ends = np.array([1 / 256, 1])
        axes.loglog(ends, 10 * ends**slope, ":", color="grey")
        axes.set(xlabel="share of the way to the design point", title=f"{order} order; dotted: slope {slope}")
    figure.axes[0].set_ylabel("error in stress, kN/m")
    figure.axes[1].legend(fontsize="xx-small", frameon=False, ncols=2)
    return figure
