"""LAPACK's band factorisations on the host: Cholesky where the matrix allows it, else LU."""

from collections.abc import Callable
from functools import cache, cached_property, partial
from typing import Any

import jax
import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse import csgraph
from threadpoolctl import ThreadpoolController

from diffmem.solver.flow import is_traced
from diffmem.solver.linear.interface import Entries, Factor, Pattern

_SYMMETRY = 1e-13  # skew entries this small, against the diagonal, are round-off


@jax.tree_util.register_static
class BandSolver:
    """Under a transform it is reached by callbacks, which find the last factorisation again by its entries."""

    def __init__(self, pattern: Pattern) -> None:
        self.size, self.symmetric = pattern.size, pattern.symmetric
        self.order = _narrow_order(pattern)
        place = np.append(np.argsort(self.order), -1)
        rows, columns = place[np.concatenate(pattern.rows)], place[np.concatenate(pattern.columns)]
        kept = np.flatnonzero((columns >= 0) & (rows >= (columns if self.symmetric else 0)))
        rows, columns = rows[kept], columns[kept]
        distance = np.abs(rows - columns)
        self.width = int(distance.max(initial=0))
        # A slot is a place in the lower band; an entry above the diagonal goes to the twin of its mirror's slot.
        self.slots, slot = np.unique(np.minimum(rows, columns) * (self.width + 1) + distance, return_inverse=True)
        target = slot + len(self.slots) * (rows < columns)
        ends = np.cumsum([len(part) for part in pattern.rows])
        shape = len(self.slots) * (1 if self.symmetric else 2), ends[-1]
        gather = sparse.csc_array((np.ones(len(kept)), (target.astype(np.int32), kept.astype(np.int32))), shape=shape)
        self.gathers = [gather[:, start:end].tocoo() for start, end in zip([0, *ends], ends, strict=False)]
        self._last: _Factorisation | None = None

    def factor(self, entries: Entries) -> Factor:
        if is_traced(entries):
            definite = jax.ShapeDtypeStruct((), bool)
            return Factor(entries, jax.pure_callback(self._definite, definite, entries, vmap_method="sequential"))
        factorisation = _Factorisation(self, [np.asarray(part) for part in entries])
        return Factor(factorisation, factorisation.definite)

    def solve(self, factor: Factor, rhs: Any, transpose: bool = False) -> Any:
        if isinstance(factor.data, _Factorisation):
            call, arguments = partial(factor.data.solve, transpose=transpose), (rhs,)
            if not is_traced(rhs):
                return call(rhs)
        else:
            call, arguments = partial(self._solve_each, transpose=transpose), (rhs, factor.data)
        return jax.pure_callback(call, jax.ShapeDtypeStruct(rhs.shape, float), *arguments, vmap_method="expand_dims")

    def _recall(self, entries: Any) -> "_Factorisation":
        last, parts = self._last, [np.asarray(part) for part in entries]
        if last is None or not all(np.array_equal(*pair) for pair in zip(last.entries, parts, strict=True)):
            self._last = last = _Factorisation(self, [part.copy() for part in parts])
        return last

    def _definite(self, entries: Any) -> np.bool_:
        return self._recall(entries).definite

    def _solve_each(self, rhs: Any, entries: Any, transpose: bool) -> np.ndarray:
        """Axes added by vmap lead, with length 1 where unmapped. All right-hand sides of a matrix go together."""
        rhs, parts = np.asarray(rhs), [np.asarray(part) for part in entries]
        matrices = np.broadcast_shapes(*(part.shape[:-1] for part in parts))
        parts = [np.broadcast_to(part, (*matrices, part.shape[-1])) for part in parts]
        rhs = np.broadcast_to(
            rhs, np.broadcast_shapes(rhs.shape[: len(matrices)], matrices) + rhs.shape[len(matrices) :]
        )
        solution = np.empty(rhs.shape)
        for index in np.ndindex(matrices):
            shared = tuple(slice(None) if length == 1 else i for i, length in zip(index, matrices, strict=True))
            solution[shared] = self._recall([part[index] for part in parts]).solve(rhs[shared], transpose)
        return solution


class _Factorisation:
    def __init__(self, solver: BandSolver, entries: list[np.ndarray]) -> None:
        self.entries = entries
        self.order, self.slots, self.width = solver.order, solver.slots, solver.width
        values = sum(gather @ part for gather, part in zip(solver.gathers, entries, strict=True))
        self.lower = self.upper = mean = np.reshape(values, -1)[: len(self.slots)]
        self.symmetric = solver.symmetric
        if not solver.symmetric:
            column, distance = np.divmod(self.slots, self.width + 1)
            self.upper = np.where(distance == 0, self.lower, values[len(self.slots) :])
            scale, mean = np.sqrt(np.abs(self.lower[distance == 0])), (self.lower + self.upper) / 2
            self.symmetric = bool(
                np.all(abs(self.lower - mean) <= _SYMMETRY * scale[column] * scale[column + distance])
            )
        band = np.zeros((solver.size, self.width + 1))
        band.ravel()[self.slots] = mean
        self.cholesky, info = _serially(lapack.dpbtrf, band.T, lower=1, overwrite_ab=1)
        self.definite = np.bool_(info == 0 and np.isfinite(self.cholesky[0]).all())

    @cached_property
    def lu(self) -> tuple[np.ndarray, np.ndarray, int]:
        width = self.width
        column, distance = np.divmod(self.slots, width + 1)
        band = np.zeros((len(self.order), 3 * width + 1))
        band[column, 2 * width + distance] = self.lower
        band[column + distance, 2 * width - distance] = self.upper
        return _serially(lapack.dgbtrf, band.T, width, width, overwrite_ab=1)

    def solve(self, rhs: Any, transpose: bool = False) -> np.ndarray:
        rhs = np.asarray(rhs)
        if rhs.size == 0:
            return rhs
        columns = rhs.reshape(-1, len(self.order))[:, self.order].T
        if self.symmetric and self.definite:
            found, _ = _serially(lapack.dpbtrs, self.cholesky, columns, lower=1, overwrite_b=1)
        else:
            factors, pivots, _ = self.lu
            found, _ = _serially(lapack.dgbtrs, factors, self.width, self.width, columns, pivots, trans=int(transpose))
        solution = np.empty(found.T.shape)
        solution[:, self.order] = found.T
        return solution.reshape(rhs.shape)


@cache
def _threads() -> ThreadpoolController:
    return ThreadpoolController()


def _serially(routine: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    # The band's blocks are too small to share, and idle BLAS threads spin against XLA's.
    with _threads().limit(limits=1, user_api="blas"):
        return routine(*arguments, **options)


def _narrow_order(pattern: Pattern) -> np.ndarray:
    """The unknowns in the order that gives the narrowest band, out of a few cheap candidates."""
    graph, points = pattern.node_graph(), pattern.points
    first, second = graph.nonzero()
    size = np.bincount(pattern.node, minlength=len(points))
    rounded = np.round(points / np.ptp(points, axis=0).max(), 9)
    candidates = [np.arange(len(points)), csgraph.reverse_cuthill_mckee(graph, symmetric_mode=True)]
    candidates += [np.lexsort(np.roll(rounded, turn, axis=1).T) for turn in range(3)]

    def width(order: np.ndarray) -> int:
        end = np.empty_like(size)
        end[order] = np.cumsum(size[order])
        return int((end[first] - end[second] + size[second]).max(initial=0))

    return np.argsort(np.argsort(min(candidates, key=width))[pattern.node], kind="stable")
