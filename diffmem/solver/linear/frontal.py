"""Multifrontal Cholesky on the host, one LAPACK call after another. For meshes whose band would be wide."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack
from scipy.sparse.linalg import splu

from diffmem.mesh.mesh import Floats, Indices
from diffmem.solver.linear.dissection import Dissection
from diffmem.solver.linear.panels import Panel, rough_substitution, substitute
from diffmem.solver.linear.scheme import Solve


class _Run(NamedTuple):
    """Adjacent columns of a child's update that stay adjacent in its parent. Only the lower triangle counts."""

    source: tuple[slice, slice]
    to_update: bool  # or else to the parent's panel
    target: tuple[Indices | slice, slice]


class Frontal:
    def __init__(self, tree: Dissection, rows: Indices, columns: Indices) -> None:
        self.tree, self.rows, self.columns = tree, rows, columns
        sizes = tree.count * (tree.count + [len(boundary) for boundary in tree.boundary])
        self.ends = np.cumsum(sizes[::-1])[::-1]
        front, row, column = tree.locate(rows, columns)
        self.slots = (self.ends - sizes)[front] + row * tree.count[front] + column
        self.runs = {child: _runs(tree, child) for child in tree.fronts[:-1]}

    def cholesky(self, lower: Floats) -> Solve | None:
        tree, storage = self.tree, np.zeros(self.ends[0])
        storage[self.slots] = lower
        updates: dict[int, Floats] = {}
        panels, starts, counts, ends = [], tree.start.tolist(), tree.count.tolist(), self.ends.tolist()
        for front in _children_first(1, len(counts)):
            count, boundary = counts[front], tree.boundary[front]
            height = count + len(boundary)
            panel = storage[ends[front] - height * count : ends[front]].reshape(height, count)
            update = np.zeros((len(boundary), len(boundary)))
            for child in (2 * front, 2 * front + 1) if 2 * front < len(counts) else ():
                handed_up = updates.pop(child)
                for source, to_update, target in self.runs[child]:
                    (update if to_update else panel)[target] += handed_up[source]
            updates[front] = update
            if count:
                if not _eliminate(panel[:count].T, panel[count:].T, update.T):
                    return None
                panels.append(
                    Panel(slice(starts[front], starts[front] + count), boundary, panel[:count], panel[count:])
                )
        rough = cache(lambda: rough_substitution(panels))

        def solve(columns: Floats, _: bool) -> Floats:
            if columns.dtype == np.float32:
                return rough()(columns)
            return substitute(panels, columns[:, 0] if columns.shape[1] == 1 else columns)

        return solve

    def lu(self, lower: Floats, upper: Floats) -> Solve:
        off, size = self.rows != self.columns, len(self.tree.order)
        places = np.append(self.rows, self.columns[off]), np.append(self.columns, self.rows[off])
        matrix = sparse.csc_array((np.append(lower, upper[off]), np.array(places, np.int32)), shape=(size, size))
        try:
            factors = splu(matrix, "NATURAL", diag_pivot_thresh=1e-4, options={"SymmetricMode": True})
        except RuntimeError:  # singular
            return lambda columns, _: columns * np.nan
        return lambda columns, transpose: factors.solve(columns, "T" if transpose else "N")


def _children_first(front: int, end: int) -> list[int]:
    """Depth first: few updates are alive at a time, and they are still in the cache when they are needed."""
    if front >= end:
        return []
    return [*_children_first(2 * front + 1, end), *_children_first(2 * front, end), front]


def _eliminate(pivots: Floats, coupling: Floats, update: Floats) -> bool:
    """In place, on transposes in Fortran order. The pivot block is left holding the inverse of its factor."""
    if lapack.dpotrf(pivots, overwrite_a=1)[1] or not np.isfinite(pivots[-1, -1]):
        return False
    lapack.dtrtri(pivots, overwrite_c=1)
    if update.size:
        blas.dtrmm(1.0, pivots, coupling, trans_a=1, overwrite_b=1)
        blas.dsyrk(-1.0, coupling, 1.0, update, trans=1, overwrite_c=1)
    return True


def _runs(tree: Dissection, child: int) -> list[_Run]:
    places, count = np.searchsorted(tree.unknowns(child // 2), tree.boundary[child]), tree.count[child // 2]
    firsts = np.flatnonzero((np.diff(places, prepend=-2) != 1) | (places == count)).tolist()
    spans = list(zip(firsts, [*firsts[1:], len(places)], strict=False))
    runs = []
    for index, (first, end) in enumerate(spans):
        to_update = bool(places[first] >= count)
        own = places - count * to_update
        columns = slice(int(own[first]), int(own[end - 1]) + 1)
        # Slices are added in place, while a list of rows is copied out and back: that pays only for small blocks.
        if (end - first) * (len(own) - first) < 500 * (len(spans) - index - 1):
            runs.append(_Run((slice(first, None), slice(first, end)), to_update, (own[first:], columns)))
            continue
        for top, bottom in spans[index:]:
            rows = slice(int(own[top]), int(own[bottom - 1]) + 1)
            runs.append(_Run((slice(top, bottom), slice(first, end)), to_update, (rows, columns)))
    return runs
