"""How the time and memory of a solve grow with the mesh, and whether gradients and samples hold on to memory.

Each case runs in a process of its own, so that its peak memory is its own.
"""

import resource
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from tempfile import TemporaryDirectory
from typing import Any

import jax
import numpy as np

import diffmem
from experiments.benchmark import timed
from experiments.output import parser, save_table, show_table
from experiments.roofs import framed, hypar, irregular_hypar, random_hypar

MESHES: dict[str, Callable[[int], dict[str, Any]]] = {
    "regular": hypar,
    "irregular": irregular_hypar,
    "framed": lambda divisions: framed(irregular_hypar(divisions)),
}


def main(arguments: Sequence[str] | None = None) -> None:
    command = parser("growth", __doc__)
    command.add_argument("--meshes", nargs="*", choices=MESHES, help="only these kinds of mesh")
    command.add_argument("--divisions", nargs="+", type=int, metavar="N", help="meshes of 2 N² triangles")
    command.add_argument("--calls", type=int, metavar="N", help="gradient calls (default: 1000; 0 for none)")
    command.add_argument("--samples", nargs="*", type=int, metavar="N", help="sizes of stored runs on a small roof")
    options = command.parse_args(arguments)
    meshes = (["irregular"] if options.quick else list(MESHES)) if options.meshes is None else options.meshes
    sizes = options.divisions or ([6, 12] if options.quick else [40, 80, 160, 317])
    calls = (10 if options.quick else 1000) if options.calls is None else options.calls
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as apart:
        if rows := [apart.submit(one_solve, mesh, size).result() for mesh in meshes for size in sizes]:
            show_table("One solve, in seconds", rows)
            save_table(options.out, "solve", rows)
        if rows and len(set(sizes)) > 1:
            show_table("Time grows as triangles to the power", [_powers(mesh, rows) for mesh in meshes])
        if calls > 0:
            rows = apart.submit(repeated_gradients, calls).result()
            show_table("Repeated gradients", rows)
            save_table(options.out, "gradients", rows)
        counts = ([20] if options.quick else [10**4, 10**5, 10**6]) if options.samples is None else options.samples
        if rows := [apart.submit(stored_run, count).result() for count in counts]:
            show_table("Stored runs", rows)
            save_table(options.out, "samples", rows)


def one_solve(mesh: str, divisions: int) -> dict[str, Any]:
    print(f"{mesh}, {2 * divisions**2} triangles", file=sys.stderr)
    roof, started = MESHES[mesh](divisions), time.perf_counter()
    model = diffmem.load(roof)
    loading = time.perf_counter() - started
    solve = timed(partial(diffmem.solve, model), repeats=3 if divisions < 100 else 1)
    return {
        "mesh": mesh,
        "triangles": len(model.mesh.triangles),
        "set-up": loading + solve.first_extra,
        "solve": solve.seconds,
        "CPU": solve.cpu_seconds,
        "iterations": int(solve.result.iterations),
        "peak GB": _peak_bytes() / 1e9,
    }


def repeated_gradients(calls: int) -> list[dict[str, Any]]:
    """Without jit, which is where tracing and compiling again would pile up."""
    model = diffmem.load(hypar(6))
    gradient = jax.grad(lambda snow: diffmem.solve(model, parameters={"load.snow.value": snow}).stress.max())
    rows = []
    for call, snow in enumerate(np.linspace(0.1, 0.2, calls), 1):
        gradient(snow).block_until_ready()
        if call in (calls // 10, calls // 2, calls):
            rows.append({"calls": call, "peak MB": _peak_bytes() / 1e6})
    return rows


def stored_run(count: int) -> dict[str, Any]:
    model, started = diffmem.load(random_hypar(4)), time.process_time()
    with TemporaryDirectory() as folder:
        converged = diffmem.sample(model, count=count, out=folder).summary()["statuses"].get(0, 0)
    seconds = time.process_time() - started
    return {"samples": count, "converged": converged, "CPU": seconds, "peak MB": _peak_bytes() / 1e6}


def _powers(mesh: str, rows: list[dict[str, Any]]) -> dict[str, Any]:
    logs = np.log([[row["triangles"], row["solve"], row["CPU"]] for row in rows if row["mesh"] == mesh])
    wall, cpu = np.polyfit(logs[:, 0], logs[:, 1:], 1)[0].tolist()
    return {"mesh": mesh, "solve": wall, "CPU": cpu}


def _peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


if __name__ == "__main__":
    main()
