"""Load factors against service life, and the formula of Kawamura, Shiraishi and Furuta against simulation.

The paper prints no inputs or results but its target β of 4, so all loads here are ours.
"""

from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure

from diffmem.cli.problems.time_varying_loads import TimeVaryingLoads
from diffmem.progress import silent
from experiments.examples import example
from experiments.output import parser, save_figure, show_table
from reliability import Gamma, Normal
from reliability.figures import single_axes
from reliability.time_loads import MEMBERSHIPS, LoadCombination, LoadProcess, fuzzy_choice
from reliability.time_loads.drawing import draw_factors


def _gamma(mean: float, std: float, rate: float, active: float = 1.0) -> LoadProcess:
    return LoadProcess(Gamma(mean=mean, std=std), rate, active)


CASES = {
    "equal Gaussian": 2 * [LoadProcess(Normal(mean=1, std=0.3), 1)],
    "similar rates": [_gamma(1, 0.4, 0.5), _gamma(0.8, 0.3, 1)],
    "slow and fast": [_gamma(1, 0.4, 0.125), _gamma(0.5, 0.25, 4)],
    "rare pulses": [_gamma(1, 0.4, 0.125), _gamma(1, 0.5, 6, 0.03)],
}


def compare(case: str, paths: int) -> dict[str, Any]:
    combination = LoadCombination(dict(zip("12", CASES[case], strict=True)), 50)
    formula, simulated = combination.formula(), combination.simulated(paths)
    rated = {word: combination.between_bounds(fuzzy_choice({"all": word}).position).p for word in MEMBERSHIPS}
    return {
        "case": case,
        "p formula": formula.p,
        "p simulated": simulated.p,
        "std error": simulated.p_std_error,
        "formula low by": 1 - formula.p / simulated.p,
        "p Turkstra": max(maximum.p for maximum in combination.turkstra().values()),
        **{f"p {word}": p for word, p in rated.items()},
        "q formula": formula.q,
        "q simulated": simulated.q,
    }


def draw_comparison(rows: list[dict[str, Any]]) -> Figure:
    figure, axes = single_axes("", "p over 50 years")
    columns = {key: [row[key] for row in rows] for key in rows[0]}
    axes.vlines(columns["case"], columns["p small"], columns["p large"], "0.85", lw=16, label="small to large doubts")
    for key, marker in (("p medium", "k_"), ("p Turkstra", "C2^"), ("p formula", "C1s"), ("p simulated", "C0o")):
        axes.plot(columns["case"], columns[key], marker, label=key.removeprefix("p "))
    axes.margins(x=0.15)
    axes.legend()
    return figure


def main(arguments: Sequence[str] | None = None) -> None:
    options = parser("time_varying_loads", __doc__).parse_args(arguments)
    paths = 1000 if options.quick else 100_000
    rows = [compare(case, paths) for case in CASES]
    save_figure(options.out, "combined_maximum", draw_comparison(rows), rows)
    show_table("Two loads over 50 years", rows)
    years = [5, 50] if options.quick else [1, 2, 5, 10, 20, 35, 50, 75, 100]
    series = example(TimeVaryingLoads, "service_life", paths=paths, years=years).factors(silent)
    data = (
        {"method": method, "years": x.years, "mean resistance": x.mean_resistance, "phi": x.phi}
        | {f"gamma {name}": gamma for name, gamma in x.gamma.items()}
        for method, lives in series.items()
        for x in lives
    )
    save_figure(options.out, "factors", draw_factors(series), data)


if __name__ == "__main__":
    main()
