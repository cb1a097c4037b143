"""The search for Kratos's fastest linear solver and number of threads."""

import math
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
    model: Mapping[str, Any], candidates: Iterable[Settings], repeats: int, rounds: int = 1, **options: Any
) -> list[Settings]:
    """Those that solve the model from unloaded and are not far behind the best, fastest first.

    Each runs in a process that can be stopped, since an iterative solver may stall for hours. Those still in the race
    run again in each of the `rounds`, because a slow spell of the machine can outlast one trial.
    """
    seconds: dict[Settings, float] = {}
    first_limit, racing = _SLOWEST * len(model["mesh"]["triangles"]), list(candidates)
    for _ in range(rounds):
        for settings in racing:
            limit = _SET_UP + repeats * FAR_BEHIND * min(seconds.values(), default=first_limit)
            with multiprocessing.get_context("spawn").Pool(1) as pool, suppress(multiprocessing.TimeoutError):
                if taken := pool.apply_async(_seconds, (model, settings._asdict() | options, repeats)).get(limit):
                    seconds[settings] = min(*taken, seconds.get(settings, math.inf))
        if not seconds:
            raise RuntimeError("Kratos did not converge on this model with any linear solver")
        ranked = sorted(seconds, key=seconds.__getitem__)
        racing = [own for own in ranked if seconds[own] < FAR_BEHIND * seconds[ranked[0]]]
    return racing


def _seconds(model: Mapping[str, Any], options: dict[str, Any], repeats: int) -> list[float]:
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # Kratos prints a banner on import
    from experiments.kratos_peer import KratosPeer, NotConvergedError

    peer, taken = KratosPeer(model, **options), []
    with suppress(NotConvergedError):
        for _ in range(repeats):
            peer.reset()
            taken.append(peer.solve().seconds)
    return taken
