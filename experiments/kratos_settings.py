"""The search for Kratos's fastest linear solver and number of threads."""

import multiprocessing
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import product
from typing import Any, NamedTuple

FAR_BEHIND = 3  # times the best: too slow for noise to explain
_SLOWEST = 2e-3  # seconds for each triangle, until one candidate has finished
_SET_UP = 8  # seconds allowed for starting a process and building the model


class Settings(NamedTuple):
    linear_solver: str
    threads: int


def all_settings() -> list[Settings]:
    from experiments.kratos_peer import available_solvers

    cores = os.cpu_count() or 1
    thread_counts = sorted({min(2**power, cores) for power in range(cores.bit_length() + 1)})
    return [Settings(*pair) for pair in product(available_solvers(), thread_counts)]


def ranked_settings(
    model: Mapping[str, Any], candidates: Iterable[Settings], repeats: int, **options: Any
) -> list[Settings]:
    """Those that solve the model from unloaded and are not far behind the best, fastest first.

    Each runs in a process that can be stopped, since an iterative solver may stall for hours.
    """
    seconds: dict[Settings, float] = {}
    for settings in candidates:
        limit = _SET_UP + repeats * FAR_BEHIND * min(
            seconds.values(), default=_SLOWEST * len(model["mesh"]["triangles"])
        )
        with multiprocessing.get_context("spawn").Pool(1) as pool, suppress(multiprocessing.TimeoutError):
            if taken := pool.apply_async(_seconds, (model, settings._asdict() | options, repeats)).get(limit):
                seconds[settings] = min(taken)
    if not seconds:
        raise RuntimeError("Kratos did not converge on this model with any linear solver")
    return [
        own for own in sorted(seconds, key=seconds.__getitem__) if seconds[own] < FAR_BEHIND * min(seconds.values())
    ]


def _seconds(model: Mapping[str, Any], options: dict[str, Any], repeats: int) -> list[float]:
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # Kratos prints a banner on import
    from experiments.kratos_peer import KratosPeer, NotConvergedError

    peer, taken = KratosPeer(model, **options), []
    with suppress(NotConvergedError):
        for _ in range(repeats):
            peer.reset()
            taken.append(peer.solve().seconds)
    return taken
