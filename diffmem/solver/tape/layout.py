"""Puts the terms of a graph in order on a tape, and gives each a register for as long as it is needed."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from diffmem.solver.tape.graph import CONSTANT, INPUT, Graph
from diffmem.solver.tape.player import STEPS, Tape


def laid_out(graph: Graph, results: Sequence[tuple[int, int, int]]) -> Tape:
    """Each result is a node, and the array and row that it is stored in."""
    terms, wanted = list(graph.terms), [node for node, _, _ in results]
    _fuse(terms, wanted)
    order = _depth_first(terms, wanted)
    uses, targets = Counter(own for node in order for own in _operands(terms[node])), dict[int, list[Any]]()
    for node, *target in results:
        targets.setdefault(node, []).append(target)
    constants = [node for node in order if terms[node][0] == CONSTANT]
    register, free = {node: index for index, node in enumerate(constants)}, list[int]()
    steps, count = [], len(constants)
    for node in order:
        operation, operands = terms[node][0], _operands(terms[node])
        if operation != CONSTANT:
            for own in operands:
                uses[own] -= 1
                if not uses[own] and terms[own][0] != CONSTANT:
                    free.append(register[own])
            register[node], count = (free.pop(), count) if free else (count, count + 1)
            sources = terms[node][1:] if operation == INPUT else [register[own] for own in operands]
            steps.append([STEPS.index("load" if operation == INPUT else operation), register[node], *sources, 0, 0][:5])
        steps += [[STEPS.index("store"), register[node], *target, 0] for target in targets.get(node, ())]
        if operation != CONSTANT and not uses[node]:
            free.append(register[node])
    values = np.array([graph.constants[node] for node in constants], float)
    return Tape(np.array(steps, np.int32).reshape(-1, 5), values, count)


def _operands(term: tuple[Any, ...]) -> tuple[int, ...]:
    return () if term[0] in (INPUT, CONSTANT) else term[1:]


def _depth_first(terms: list[tuple[Any, ...]], wanted: Sequence[int]) -> list[int]:
    """Each term just before its first use, so that few registers are in use and they stay in the fastest cache."""
    order, seen, stack = [], set(), [(node, False) for node in reversed(wanted)]
    while stack:
        node, ready = stack.pop()
        if ready:
            order.append(node)
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            stack += [(own, False) for own in sorted(_operands(terms[node]))]
    return order


def _fuse(terms: list[tuple[Any, ...]], wanted: Sequence[int]) -> None:
    """A product that is used once goes with its sum or difference, which spares a quarter of the steps."""
    needed = _depth_first(terms, wanted)
    uses = Counter([*wanted, *(own for node in needed for own in _operands(terms[node]))])
    for node in needed:
        if terms[node][0] in ("add", "sub"):
            operation, first, second = terms[node]
            for product, other, fused in ((second, first, "sub_mul"), (first, second, "mul_sub")):
                if terms[product][0] == "mul" and uses[product] == 1:
                    terms[node] = ("mul_add" if operation == "add" else fused, *terms[product][1:], other)
                    break
