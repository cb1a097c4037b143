"""How long a command takes the first time, and once its caches are filled.

Each round has empty caches of its own, and runs the command as a user would: first as after installing, then again.
Last it runs with only Numba's loops kept, as for a new kind of roof.
"""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from experiments.output import parser, save_table, show_table


def main(arguments: Sequence[str] | None = None) -> None:
    command = parser("start_up", __doc__)
    command.add_argument("--verbs", nargs="+", default=["solve", "assess"], help="the commands to time")
    options = command.parse_args(arguments)
    model, rounds = ("example:hypar", 1) if options.quick else ("example:canopy", 3)
    rows = [_round(verb, model) for verb in options.verbs for _ in range(rounds)]
    save_table(options.out, "rounds", rows)
    show_table(f"Seconds for {model}", rows)
    show_table("Medians", [_median(verb, rows) for verb in options.verbs])


def _round(verb: str, model: str) -> dict[str, Any]:
    with TemporaryDirectory() as folder:
        ours = Path(folder, "diffmem")
        settings = os.environ | {"DIFFMEM_CACHE": str(ours), "NUMBA_CACHE_DIR": str(Path(folder, "numba"))}

        def seconds() -> float:
            started = time.perf_counter()
            subprocess.run(
                [sys.executable, "-m", "diffmem", verb, model], env=settings, check=True, capture_output=True
            )
            return time.perf_counter() - started

        first, second = seconds(), seconds()
        shutil.rmtree(ours)
        return {"verb": verb, "first": first, "second": second, "share": second / first, "new roof": seconds()}


def _median(verb: str, rows: list[dict[str, Any]]) -> dict[str, Any]:
    own = [row for row in rows if row["verb"] == verb]
    return {key: verb if key == "verb" else float(np.median([row[key] for row in own])) for key in own[0]}


if __name__ == "__main__":
    main()
