"""Plastic collapse by PNET with and without axial force, beside Tanaka, Iizuka, Mihara and Ishikawa.

The paper's frame data were in a figure that we lack, so its numbers belong to another portal than ours.
"""

from collections.abc import Sequence
from typing import Any

from diffmem.cli.problems.frame_collapse import FrameCollapse
from experiments.examples import example
from experiments.output import parser, save_figure, save_table, show_table
from reliability.collapse import CollapseProblem, CollapseResult, collapse_reliability
from reliability.collapse.drawing import draw_mechanisms

PRINTED = {"portal_bending": 0.061, "portal_axial": 0.105}


def problems(quick: bool) -> dict[str, CollapseProblem]:
    portal = example(FrameCollapse, "portal")
    bending = {name: section.model_copy(update={"axial_ratio": 0.0}) for name, section in portal.section.items()}
    files = {"portal_bending": portal.model_copy(update={"section": bending}), "portal_axial": portal}
    if not quick:
        files["five_storeys"] = example(FrameCollapse, "five_storeys")
    return {name: file.problem() for name, file in files.items()}


def summary(name: str, result: CollapseResult) -> dict[str, Any]:
    assert result.sampled
    assert result.optimised_pnet
    return {
        "frame": name,
        "mechanisms": len(result.mechanisms),
        "pf": result.pf,
        "lower bound": result.ditlevsen_bounds[0],
        "upper bound": result.ditlevsen_bounds[1],
        "sampled": result.sampled.pf,
        "std error": result.sampled.std_error,
        "missed": result.sampled.missed,
        "classical PNET": result.classical_pnet.pf,
        "optimised PNET": result.optimised_pnet.pf,
        "paper, its own frame": PRINTED.get(name, ""),
    }


def main(arguments: Sequence[str] | None = None) -> None:
    options = parser("frame_collapse", __doc__).parse_args(arguments)
    rows = []
    for name, problem in problems(options.quick).items():
        result = collapse_reliability(problem, samples=1000 if options.quick else 20_000)
        rows.append(summary(name, result))
        for warning in result.warnings:
            print(f"{name}: {warning}")
        assert result.optimised_pnet
        for method, found in (("classical", result.classical_pnet), ("optimised", result.optimised_pnet)):
            modes = found.modes[: 3 if options.quick else 9]
            figure = draw_mechanisms(problem.frame, modes, f"{name}: {method} PNET, pf = {found.pf:.4g}")
            data = ({"beta": mode.beta, "pf": mode.pf, "hinges": " ".join(mode.hinges)} for mode in found.modes)
            save_figure(options.out, f"{name}_{method}", figure, data)
    save_table(options.out, "summary", rows)
    show_table("Collapse probability, with a threshold correlation of 0.9", rows)


if __name__ == "__main__":
    main()
