"""Every number of Kato and Yoshino that can be worked out again, beside ours, and the sweep of their section 7.3.

The paper names the cases of the sweep and prints no results. They are applied here to the model of its note 2.
Only a scanned text was read, so a misprint may be the scan's.
"""

import math
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.special import ndtr, ndtri

from diffmem.analysis.calibration import lind_factors
from diffmem.analysis.codes.rules import SEAM_SHARES, TENSILE_LIFE_FACTOR, rules_of, target_beta
from diffmem.model.schema.codes import CodesTable
from experiments.output import parser, save_figure, save_table, show_table
from reliability import DISTRIBUTIONS, Normal, form
from reliability.separation import Statistics

# Note 2, in kN/m: the factors are ω ω_FEM ω_CI on the prestress, and ω ω_FEM ω_CL ω_ST on the stress from snow.
ON_PRESTRESS, ON_SNOW = 1.1 * 1.2 * 2.0, 1.1 * 1.2 * 1.2 * 1.2
STRENGTH, STRENGTH_STD, NOMINAL_STRENGTH = 163.0, 5.4, 147.0
PRESTRESS, PRESTRESS_COV, SNOW, SNOW_COV = 2.5, 0.5, 34.0, 0.3
SWEEP = ((2.5, 0.5), (1.0, 0.5), (4.5, 0.5), (2.5, 0.125), (2.5, 2.5))  # the prestress's mean and cov
SNOW_LAWS = ("normal", "gumbel")

Printed = tuple[str, str, float]  # what it is, its digits in the paper, and our value


def note_2_beta(snow: str = "normal", mean: float = PRESTRESS, cov: float = PRESTRESS_COV) -> float:
    variables = {
        "R": Normal(mean=STRENGTH, std=STRENGTH_STD),
        "P": Normal(mean=mean, cov=cov),
        "S": DISTRIBUTIONS[snow](mean=SNOW, cov=SNOW_COV),
    }
    return float(form(_margin, variables, starts=1).beta)


def _margin(x: dict[str, Any]) -> Any:
    return x["R"] - ON_PRESTRESS * x["P"] - ON_SNOW * x["S"]


def note_2() -> Iterator[Printed]:
    mean = ON_PRESTRESS * PRESTRESS + ON_SNOW * SNOW
    std = math.hypot(ON_PRESTRESS * PRESTRESS * PRESTRESS_COV, ON_SNOW * SNOW * SNOW_COV)
    loads = {"P": Statistics(ON_PRESTRESS, PRESTRESS_COV), "S": Statistics(ON_SNOW, SNOW_COV)}
    lind = lind_factors(Statistics(STRENGTH / NOMINAL_STRENGTH, STRENGTH_STD / STRENGTH), loads, 4.5)
    yield "note 2: mean stress", "71.2", mean
    yield "note 2: std of the stress", "19.7", std
    yield "note 2: mean margin", "91.8", STRENGTH - mean
    yield "note 2: std of the margin", "20.4", math.hypot(std, STRENGTH_STD)
    yield "note 2: β", "4.5", note_2_beta()
    yield "note 2: factor on the prestress", "7.0", lind.gamma["P"] / lind.phi
    yield "note 2: factor on snow", "3.8", lind.gamma["S"] / lind.phi
    yield "note 2: strength over nominal stress", "4", NOMINAL_STRENGTH / (PRESTRESS + SNOW)


def section_7_4() -> Iterator[Printed]:
    tensile = rules_of("asce-tensile", CodesTable())
    for load, printed in (("snow", "0.205"), ("wind", "0.248")):
        yield f"eq. 44: {load}", printed, tensile.share * next(row.share for row in tensile.rows if load in row.leading)
    for seam, printed in (("bonded", "0.375"), ("sewn", "0.45"), ("sewn-protected", "0.675")):
        yield f"table 4: {seam}", printed, TENSILE_LIFE_FACTOR * SEAM_SHARES[seam]
    cells = [("minor", "hardening"), ("serious", "hardening"), ("serious", "ductile"), ("serious", "brittle")]
    cells.append(("very-serious", "brittle"))
    for cell, printed in zip(cells, ["3.09", "3.71", "4.26", "4.75", "5.29"], strict=True):
        yield f"table 5: {', '.join(cell)}", printed, target_beta(*cell)
    for beta, printed in ((2, "0.0228"), (3, "0.00135")):
        yield f"7.4: pf for β {beta}", printed, float(ndtr(-beta))
    for pf, printed in ((2.28e-3, "2.8"), (2.28e-4, "3.5"), (1.35e-4, "3.6"), (1.35e-5, "4.2")):
        yield f"7.4: β for pf {pf:g}", printed, float(-ndtri(pf))


def appendices() -> Iterator[Printed]:
    """Each is arithmetic on other numbers that the paper prints."""
    measured = {
        "2 years, warp": ("0.30", 1400, 4600),
        "2 years, fill": ("0.35", 950, 2750),
        "5 years, warp": ("0.60", 1800, 3000),
        "5 years, fill": ("0.22", 550, 2500),
        "7 years, warp": ("0.33", 1400, 4250),
        "7 years, fill": ("0.45", 1050, 2350),
        "12 years, warp": ("0.40", 1500, 3500),
        "12 years, fill": ("0.50", 1000, 2000),
    }
    for name, (printed, std, mean) in measured.items():
        yield f"appendix table 1: cov, {name}", printed, std / mean
    tested = {
        "0.6 mm warp": ("1.31e3", "0.04", 1490, 61),
        "0.6 mm fill": ("901", "0.09", 1210, 103),
        "0.8 mm warp": ("1.47e3", "0.04", 1630, 54),
        "0.8 mm fill": ("1.22e3", "0.06", 1460, 80),
    }
    for name, (strength, cov, mean, std) in tested.items():
        yield f"appendix table 2: reference strength, {name}", strength, mean - 3 * std
        yield f"appendix table 2: cov, {name}", cov, std / mean
    yield "appendix A: cov after 12 years", "0.43", 1500 / 3500
    yield "D-1: measured over predicted tension", "0.78", 148 / 190
    yield "D-1: share of the design tension", "0.74", 1.48 / 2
    yield "D-1: share of the installed tension", "0.23", 1.48 / 6.4
    yield "E-2: std of the strength", "117.3", (1725 - 1373) / 3
    products = {
        "D-2": (("308", 390, 0.79), ("346", 380, 0.91), ("222", 390, 0.57), ("281", 380, 0.74)),
        "appendix table 3": (
            *(("863", 1725, 0.5), ("690", 1725, 0.4), ("518", 1725, 0.3)),
            *(("1587", 1725, 0.92), ("1431", 1725, 0.83)),
        ),
        "appendix table 4": (("880", 1760, 0.5), ("704", 1760, 0.4), ("528", 1760, 0.33), ("440", 1760, 0.25)),
    }
    for place, rows in products.items():
        yield from ((f"{place}: {whole} × {share}", printed, whole * share) for printed, whole, share in rows)
    ratios = {
        "appendix table 4": (("0.28", 70, 250), ("0.26", 64, 250)),
        "appendix table 5": (("0.774", 113.99, 147.15), ("0.919", 108.2, 117.72)),
        "appendix table 6": (
            *(("0.83", 135, 163), ("0.86", 140, 163), ("0.68", 100, 146)),
            *(("0.49", 80, 163), ("0.74", 120, 163), ("0.50", 70, 146)),
        ),
    }
    for place, pairs in ratios.items():
        yield from ((f"{place}: {part} / {whole}", printed, part / whole) for printed, part, whole in pairs)
    yield "appendix table 4: angle at the edge", "27", math.degrees(math.atan(2 * 64 / 250))


def status(printed: str, ours: float) -> str:
    """By the miss, in units of the last printed digit."""
    miss = abs(ours - float(printed)) / 10.0 ** int(Decimal(printed).as_tuple().exponent)
    return "reproduced" if miss <= 0.5 + 1e-9 else "rounding" if miss < 1 else "misprint"


def _swept(mean: float, cov: float) -> dict[str, float]:
    betas = {f"beta, {snow} snow": note_2_beta(snow, mean, cov) for snow in SNOW_LAWS}
    return {"prestress mean": mean, "prestress cov": cov} | betas


def _draw(curves: dict[str, list[dict[str, float]]]) -> Figure:
    figure = Figure((9, 4), layout="constrained")
    for axes, (varied, rows) in zip(figure.subplots(1, 2, sharey=True), curves.items(), strict=True):
        for snow in SNOW_LAWS:
            axes.plot([row[varied] for row in rows], [row[f"beta, {snow} snow"] for row in rows], label=f"{snow} snow")
        axes.set(xlabel=varied, ylabel="β of note 2")
        axes.grid(alpha=0.3)
        axes.legend()
    return figure


def main(arguments: Sequence[str] | None = None) -> None:
    options = parser("paper_figures", __doc__).parse_args(arguments)
    figures = [
        {"figure": name, "printed": format(Decimal(printed), "f"), "ours": float(ours), "status": status(printed, ours)}
        for name, printed, ours in (*note_2(), *section_7_4(), *appendices())
    ]
    save_table(options.out, "comparison", figures)
    show_table("Our figures beside the paper's", figures)
    cases = [_swept(*case) for case in SWEEP]
    save_table(options.out, "section_7_3", cases)
    show_table("Section 7.3, on the model of note 2", cases)
    count = 2 if options.quick else 15
    curves = {
        "prestress mean": [_swept(mean, PRESTRESS_COV) for mean in np.linspace(1, 4.5, count).tolist()],
        "prestress cov": [_swept(PRESTRESS, cov) for cov in np.linspace(0.125, 2.5, count).tolist()],
    }
    save_figure(options.out, "sweep", _draw(curves), (row for rows in curves.values() for row in rows))


if __name__ == "__main__":
    main()
