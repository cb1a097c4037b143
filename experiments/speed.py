"""diffmem beside Kratos Multiphysics, on the same meshes and to the same tolerance. Needs the `peers` extra.

The exit status is 1 if an answer disagrees. A ratio below its target is only reported: a busy machine moves it.
"""

import math
import sys
from collections.abc import Sequence
from importlib.util import find_spec
from pkgutil import resolve_name
from typing import Any

import jax

from experiments.benchmark import Bench, Comparison
from experiments.output import parser, save_table, show_table

# Each is a function that takes a Bench and yields a Comparison for each line of the table.
ROWS = {
    "taut": "experiments.speed_of_one:taut",
    "wrinkled": "experiments.speed_of_one:wrinkled",
    "jacobian": "experiments.speed_of_one:jacobian",
    "taut-batch": "experiments.speed_of_many:taut_batch",
    "wrinkled-batch": "experiments.speed_of_many:wrinkled_batch",
    "form": "experiments.speed_of_many:direct_form",
}


def main(arguments: Sequence[str] | None = None) -> int:
    command = parser("speed", __doc__)
    command.add_argument("--rows", nargs="+", choices=ROWS, default=list(ROWS), help="only these rows")
    command.add_argument("--divisions", nargs="+", type=int, metavar="N", help="meshes of 2 N² triangles")
    command.add_argument("--kratos", nargs=2, metavar=("SOLVER", "THREADS"), help="skip the search for its fastest")
    options = command.parse_args(arguments)
    if find_spec("KratosMultiphysics") is None:
        command.error('Kratos is not installed. Run: pip install ".[peers]"')
    if options.kratos and not options.kratos[1].isdigit():
        command.error("--kratos: give a solver and a number of threads, as in --kratos sparse_lu 1")
    kratos = options.kratos and {"linear_solver": options.kratos[0], "threads": int(options.kratos[1])}
    bench = Bench(options.quick, options.divisions or ([6] if options.quick else [32, 64, 128]), kratos)
    found: list[Comparison] = []
    for name in options.rows:
        for row in resolve_name(ROWS[name])(bench):
            print(f"{row.work}, {row.triangles} triangles: {_ratio(row):.1f} times Kratos", file=sys.stderr)
            found.append(row)
            save_table(options.out, "speed", map(_record, found))
    records = [_record(row) for row in found]
    for title, columns in (
        (f"Seconds on {jax.devices()[0].device_kind}", ("diffmem", "CPU", "compile", "Kratos", "ratio", "target")),
        ("Answers", ("difference", "agrees", "note")),
    ):
        show_table(title, ({key: record[key] for key in ("work", "triangles", *columns)} for record in records))
    used = ({"triangles": count, "wrinkled": str(law), **own} for (count, law), own in bench.settings.items())
    show_table("Kratos's settings", used)
    return int(any(record["agrees"] == "NO" for record in records))


def _ratio(row: Comparison) -> float:
    return row.peer_seconds / row.ours.seconds


def _record(row: Comparison) -> dict[str, Any]:
    return {
        "work": row.work,
        "triangles": row.triangles,
        "diffmem": row.ours.seconds,
        "CPU": row.ours.cpu_seconds,
        "compile": row.ours.first_extra,
        "Kratos": row.peer_seconds,
        "ratio": _ratio(row),
        "target": f"{row.target:g} {'met' if _ratio(row) >= row.target else 'missed'}",
        "difference": row.difference,
        "agrees": "unknown" if math.isnan(row.difference) else "yes" if row.difference <= row.allowed else "NO",
        "note": row.note,
    }


if __name__ == "__main__":
    sys.exit(main())
