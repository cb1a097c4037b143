"""The time of a warm verdict over that of the direct `assess` of every combination, taking turns."""

import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

import diffmem
from experiments.output import parser, save_table, show_table


def main(arguments: Sequence[str] | None = None) -> None:
    options = parser("verdict_cost", __doc__).parse_args(arguments)
    model, rounds = (diffmem.load("example:hypar"), 1) if options.quick else (diffmem.load("example:canopy"), 5)
    work: dict[str, Callable[[], Any]] = {
        "assess": lambda: [diffmem.assess(model, name, "direct") for name in model.combinations],
        "verdict": lambda: diffmem.verdict(model),
    }
    rows = [{name: _seconds(own) for name, own in work.items()} for _ in range(rounds + 1)][1:]
    rows = [row | {"ratio": row["verdict"] / row["assess"]} for row in rows]
    save_table(options.out, "rounds", rows)
    show_table("Seconds", rows)
    show_table("Medians", [{key: float(np.median([row[key] for row in rows])) for key in rows[0]}])


def _seconds(work: Callable[[], Any]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


if __name__ == "__main__":
    main()
