"""The separation factor α, φ of new and reused steel, and the column-to-beam ratio, beside the printed values.

The paper prints neither its design situations nor its load effects. Ours are in `example:reused_steel`.
"""

from collections.abc import Sequence

from diffmem.cli.problems.separation_factors import SeparationFactors
from diffmem.progress import silent
from experiments.examples import example
from experiments.output import parser, save_figure, save_table, show_table
from reliability.separation import DesignSituations, best_separation, column_to_beam_ratio
from reliability.separation.drawing import ALPHAS, densities, draw_members, draw_separation

SITUATIONS = {
    "ranges picked to give 0.55": DesignSituations(),
    "heavier live load": DesignSituations(dead_cov=(0.02, 0.1), live_cov=(0.1, 0.4), live_to_dead=(0.25, 4)),
    "the paper's tables": DesignSituations(3, (0.107, 0.18), 0.05, 0.1077, 0.4383, (0.25, 4)),
}
PRINTED = {"new": {"phi": 1.01, "beta": 3.23, "pf": 0.0088}, "reused": {"phi": 0.75, "beta": 2.26, "pf": 0.0202}}


def main(arguments: Sequence[str] | None = None) -> None:
    options = parser("separation_factors", __doc__).parse_args(arguments)
    errors = ({"alpha": alpha} | {name: x.rms_error(alpha) for name, x in SITUATIONS.items()} for alpha in ALPHAS)
    save_figure(options.out, "separation", draw_separation(SITUATIONS), errors)
    figures: list[tuple[str, float, float | str]] = [
        (f"alpha, {name}", best_separation(ranges).alpha, 0.55) for name, ranges in SITUATIONS.items()
    ]

    file = example(SeparationFactors, "reused_steel", samples=50_000 if options.quick else 4_000_000)
    members, phi = file.members(silent), file.factors(0.55)["phi"]
    edges, curves = densities(members)
    bins = ({"from": edge} | {name: curve[at] for name, curve in curves.items()} for at, edge in enumerate(edges[:-1]))
    save_figure(options.out, "member", draw_members(members), bins)
    for steel, member in members.items():
        figures += [
            (f"phi, {steel}", phi[steel], PRINTED[steel]["phi"]),
            (f"moment beta, normal, {steel}", member.beta_normal, PRINTED[steel]["beta"]),
            (f"moment beta, lognormal, {steel}", member.beta_lognormal, PRINTED[steel]["beta"]),
            (f"sampled pf, {steel}", member.pf, PRINTED[steel]["pf"]),
            (f"beta from pf, {steel}", member.beta_from_pf, ""),
        ]
    ratio = file.strength_ratio()
    assert ratio
    figures += [
        ("column-to-beam ratio before", ratio.before, 1.67),
        ("column-to-beam ratio after", ratio.mean_after, 1.33),
        ("after, from the printed 1.67", column_to_beam_ratio([1.67], [1.0]).mean_after, 1.33),
    ]
    rows = [{"figure": name, "ours": ours, "printed": printed} for name, ours, printed in figures]
    save_table(options.out, "comparison", rows)
    show_table("Our figures beside the paper's", rows)


if __name__ == "__main__":
    main()
