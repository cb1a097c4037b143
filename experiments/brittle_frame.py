"""β of a two-storey frame against the chance of brittle fracture, and the gain from inspecting chosen joints.

The paper's geometry, records and results were in figures that we lack. The frame is `example:brittle_frame`.
For the speed of the batch against OpenSees, see experiments.oscillator_rate.
"""

from collections.abc import Sequence
from typing import Any

from diffmem.cli.problems.brittle_frame import NO_INSPECTION, BrittleFrame, gains
from diffmem.cli.terminal import showing_progress
from experiments.examples import example
from experiments.output import parser, save_figure, show_table
from reliability.brittle.drawing import draw_hazard_curves, draw_indices, draw_pushovers
from reliability.brittle.records import GRAVITY

PRINTED_YIELD_COEFFICIENT = 0.47


def main(arguments: Sequence[str] | None = None) -> None:
    reader = parser("brittle_frame", __doc__)
    reader.add_argument("--samples", type=int, default=1000, help="for each record and level (default: %(default)s)")
    options = reader.parse_args(arguments)
    changes: dict[str, Any] = {"method": {"samples": options.samples}}
    changes["fracture_probability"] = [0, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5]
    if options.quick:
        changes = {"method": {"samples": 100}, "fracture_probability": [0, 0.2]}
        changes["records"] = {"synthetic": {"count": 2, "duration": 8}}
    file = example(BrittleFrame, "brittle_frame", **changes)
    structure, method = file.structure(), file.settings()
    with showing_progress() as progress:
        plans = file.plans(structure, file.ground_motions(None), progress)

    corners = (
        {"mechanism": name, "displacement": displacement, "shear": shear, "hinges": " ".join(hinges)}
        for name, curve in structure.pushovers.items()
        for displacement, shear, hinges in zip(curve.displacement, curve.shear, curve.hinges, strict=True)
    )
    save_figure(options.out, "pushover", draw_pushovers(structure), corners)
    shown = next(result for result in plans[NO_INSPECTION] if result.fracture_probability == 0.2)  # as in the paper
    points = (
        {"mechanism": name, "record": record, "level": level, "ductility": ductility}
        | (vars(found.curve) if found.curve else {})
        for name, found in shown.mechanisms.items()
        for record, row in enumerate(found.ductility)
        for level, ductility in zip(method.levels, row, strict=True)
    )
    save_figure(options.out, "hazard_curves", draw_hazard_curves(shown, method), points)
    rows = [
        {"plan": plan, "fracture probability": result.fracture_probability}
        | dict(zip(("beta lower", "beta upper"), result.beta_bounds, strict=True))
        | dict(zip(("from points, lower", "from points, upper"), result.beta_from_points, strict=True))
        | {"gain": gain, "warnings": len(result.warnings)}
        for plan, results in plans.items()
        for result, gain in zip(results, gains(plans)[plan], strict=True)
    ]
    save_figure(options.out, "beta", draw_indices(plans), rows)
    show_table("System reliability over 50 years", rows)
    first_yield = min(curve.shear[0] for curve in structure.pushovers.values()) / (structure.mass * GRAVITY)
    print(f"\nYield coefficient {first_yield:.2f}; the paper has {PRINTED_YIELD_COEFFICIENT}.")
    print(f"Period {structure.period:.2f} s; the paper's mass and stiffness give 0.08 s.")
    print("The paper finds that inspecting column bases helps most, and roof beam ends least.")


if __name__ == "__main__":
    main()
