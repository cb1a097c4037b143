"""The loops over the fronts of a multifrontal factor, compiled by Numba.

Most fronts are so small that Python would take longer to call BLAS than BLAS takes to answer. Matrices here are in
Fortran's order, and BLAS takes every argument by its address.
"""

import ctypes
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from numba.extending import get_cython_function_address

from diffmem.mesh.mesh import Floats, Indices
from diffmem.solver.compiled import compiled

_ARGUMENTS = {"potrf": 5, "trtri": 6, "trmm": 11, "syrk": 10, "gemm": 13}
_LETTERS = np.frombuffer(b"LRTN", np.uint8).copy()


class Fronts(NamedTuple):
    """Indexed by front, as in `Dissection`. A front's panel is its columns of the factor: pivots, then boundary."""

    start: Indices
    pivots: Indices  # how many
    edges: Indices  # (fronts + 1,) where each front's part of the next two begins
    boundary: Indices
    in_parent: Indices  # the row of the parent's panel for each unknown of the boundary
    panel: Indices  # where its panel begins in the factor
    update: Indices  # where its update begins in the workspace
    entries: Indices  # (fronts, 2) the range of the matrix's entries that lie in its panel
    slots: Indices  # (entries,) their places in that panel


def eliminate(fronts: Fronts, order: Indices, lower: Floats, factor: Floats, workspace: Floats) -> bool:
    """Fill the panels of these fronts, each with the inverse of its pivots' factor on top. False if not definite."""
    routines = (_routine(f"d{name}") for name in ("potrf", "trtri", "trmm", "syrk"))
    return _eliminate(fronts, order, lower, factor, workspace, *_scalars(np.float64), *routines)


def substitute(fronts: Fronts, order: Indices, factor: Any, columns: Any, widest: int) -> Any:
    """Forward and back, in place, on contiguous (unknowns, right-hand sides) of the factor's type."""
    kind, workspace = "s" if factor.dtype == np.float32 else "d", np.empty((widest, columns.shape[1]), factor.dtype)
    if columns.shape[1] == 1:
        _substitute_one(fronts, order, factor, columns.reshape(-1), workspace.reshape(-1))
    else:
        _substitute(fronts, order, factor, columns, workspace, *_scalars(factor.dtype), _routine(f"{kind}gemm"))
    return columns


def _scalars(dtype: Any) -> tuple[Any, Any, Any]:
    """Made outside the loops: Numba would free an array of its own while only its address is still in use."""
    return np.ones(4, np.int32), np.array([0, 1, -1], dtype), _LETTERS


@cache
def _routine(name: str) -> Any:
    library = "lapack" if name[1:] in ("potrf", "trtri") else "blas"
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * _ARGUMENTS[name[1:]])(address)


@compiled
def _inherit(fronts: Fronts, front: int, workspace: Floats, target: Floats, height: int, skipped: int) -> None:
    """Add the children's updates to `target`: the columns of the front from `skipped` on, without the rows before."""
    end = skipped + len(target) // max(height, 1)
    for child in range(2 * front, min(2 * front + 2, len(fronts.pivots))):
        rows = fronts.in_parent[fronts.edges[child] : fronts.edges[child + 1]]
        for column in range(len(rows)):
            if skipped <= rows[column] < end:
                source, offset = fronts.update[child] + column * len(rows), (rows[column] - skipped) * height - skipped
                # Unsigned indices spare the test for negative ones.
                for row in range(column, len(rows)):
                    target[np.uint64(offset + rows[np.uint64(row)])] += workspace[np.uint64(source + row)]


@compiled
def _eliminate(
    fronts: Fronts,
    order: Indices,
    lower: Floats,
    factor: Floats,
    workspace: Floats,
    sizes: Any,
    numbers: Any,
    letters: Any,
    potrf: Any,
    trtri: Any,
    trmm: Any,
    syrk: Any,
) -> bool:
    pivots, rest, stride, failed = (
        sizes.ctypes.data,
        sizes.ctypes.data + 4,
        sizes.ctypes.data + 8,
        sizes[3:].ctypes.data,
    )
    zero, one, minus_one = numbers.ctypes.data, numbers.ctypes.data + 8, numbers.ctypes.data + 16
    low, right, turned, plain = (
        letters.ctypes.data,
        letters.ctypes.data + 1,
        letters.ctypes.data + 2,
        letters.ctypes.data + 3,
    )
    for front in order:
        count, width = fronts.pivots[front], fronts.edges[front + 1] - fronts.edges[front]
        panel = factor[fronts.panel[front] : fronts.panel[front] + count * (count + width)]
        update = workspace[fronts.update[front] : fronts.update[front] + width * width]
        sizes[0], sizes[1], sizes[2] = count, width, max(count + width, 1)
        panel[:] = 0
        for entry in range(fronts.entries[front, 0], fronts.entries[front, 1]):
            panel[fronts.slots[entry]] = lower[entry]
        _inherit(fronts, front, workspace, panel, count + width, np.int64(0))
        top, below = panel.ctypes.data, panel[count:].ctypes.data
        potrf(low, pivots, top, stride, failed)
        if sizes[3] or (count and not np.isfinite(panel[len(panel) - width - 1])):
            return False
        trtri(low, plain, pivots, top, stride, failed)
        if width:
            trmm(right, low, turned, plain, rest, pivots, one, top, stride, below, stride)
            syrk(low, plain, rest, pivots, minus_one, below, stride, zero, update.ctypes.data, rest)
            _inherit(fronts, front, workspace, update, width, count)
    return True


@compiled
def _substitute(
    fronts: Fronts,
    order: Indices,
    factor: Any,
    x: Any,
    workspace: Any,
    sizes: Any,
    numbers: Any,
    letters: Any,
    gemm: Any,
) -> None:
    height, breadth, stride, sides = sizes[0:], sizes[1:], sizes[2:], sizes[3:]
    zero, one, minus_one, turned, plain = numbers[0:], numbers[1:], numbers[2:], letters[2:], letters[3:]
    sides[0] = x.shape[1]

    def product(scale: Any, block: Any, transposed: bool, source: Any, keep: Any, target: Any) -> None:
        """target = scale × block @ source + keep × target, for a block of `height` rows and `breadth` columns."""
        a, b, lead, many = scale.ctypes.data, keep.ctypes.data, stride.ctypes.data, sides.ctypes.data
        rows, columns = height.ctypes.data, breadth.ctypes.data
        matrix, given, found = block.ctypes.data, source.ctypes.data, target.ctypes.data
        yes, no = turned.ctypes.data, plain.ctypes.data
        if transposed:  # to Fortran, our right-hand sides are rows
            gemm(no, no, many, columns, rows, a, given, many, matrix, lead, b, found, many)
        else:
            gemm(no, yes, many, rows, columns, a, given, many, matrix, lead, b, found, many)

    for turn in range(2 * len(order)):
        back = turn >= len(order)
        front = order[2 * len(order) - 1 - turn if back else turn]
        count, boundary = fronts.pivots[front], fronts.boundary[fronts.edges[front] : fronts.edges[front + 1]]
        if not count:
            continue
        inverse, own, outer = factor[fronts.panel[front] :], x[fronts.start[front] :], workspace[count:]
        breadth[0], stride[0] = count, count + len(boundary)
        for row in range(count):
            for side in range(x.shape[1]):
                workspace[row, side] = own[row, side]
        if back:
            for row in range(len(boundary)):
                known = x[boundary[row]]
                for side in range(x.shape[1]):
                    outer[row, side] = known[side]
            height[0] = len(boundary)
            product(minus_one, inverse[count:], True, outer, one, workspace)
        height[0] = count
        product(one, inverse, back, workspace, zero, own)
        if not back:
            height[0] = len(boundary)
            product(one, inverse[count:], False, own, zero, outer)
            for row in range(len(boundary)):
                later = x[boundary[row]]
                for side in range(x.shape[1]):
                    later[side] -= outer[row, side]


@partial(compiled, fastmath={"reassoc", "contract"})
def _substitute_one(fronts: Fronts, order: Indices, factor: Any, x: Any, work: Any) -> None:
    """For one right-hand side a call of BLAS would take longer than its work."""
    for turn in range(2 * len(order)):
        back = turn >= len(order)
        front = order[2 * len(order) - 1 - turn if back else turn]
        count, start, edge = (
            np.uint64(fronts.pivots[front]),
            np.uint64(fronts.start[front]),
            np.uint64(fronts.edges[front]),
        )
        width, panel = np.uint64(fronts.edges[front + 1]) - edge, np.uint64(fronts.panel[front])
        height = count + width
        for row in range(count):
            work[row] = x[start + row] if back else 0
        for row in range(width):
            work[count + row] = x[np.uint64(fronts.boundary[edge + row])] if back else 0
        if back:
            for column in range(count):
                total, top = work[column], panel + column * height
                for row in range(count, height):
                    total -= factor[top + row] * work[row]
                work[column] = total
            for column in range(count):
                total, top = 0.0, panel + column * height
                for row in range(column, count):
                    total += factor[top + row] * work[row]
                x[start + column] = total
        else:
            for column in range(count):
                given, top = x[start + column], panel + column * height
                for row in range(column, count):
                    work[row] += factor[top + row] * given
            for column in range(count):
                x[start + column] = given = work[column]
                top = panel + column * height
                for row in range(count, height):
                    work[row] += factor[top + row] * given
            for row in range(width):
                x[np.uint64(fronts.boundary[edge + row])] -= work[count + row]
