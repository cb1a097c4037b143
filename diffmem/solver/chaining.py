"""Sums the slopes of elements, (inputs, outputs, elements), into dense matrices of derivatives.

`places` and `scales` are (inputs, elements). An input of scale 0 is passed over, as its slopes may be NaN.
"""

from typing import Any

import numpy as np

from diffmem.mesh.mesh import Floats, Indices
from diffmem.solver.compiled import compiled


def add_direct(total: Floats, rows: Indices, slopes: Any, places: Indices, scales: Any) -> None:
    """Each output has a row, (outputs, elements), and each input's place is a column."""
    _add_direct(total, _plain(rows, np.uint32), _plain(slopes, float), _plain(places, np.uint32), _plain(scales, float))


def chained(slopes: Any, places: Indices, scales: Any, matrix: Floats) -> Floats:
    """(elements × outputs, columns), where each input's place is the row of `matrix` that holds its own derivatives."""
    total = np.empty((slopes.shape[2], slopes.shape[1], matrix.shape[1]))
    _chain(total, _plain(slopes, float), _plain(places, np.uint32), _plain(scales, float), _plain(matrix, float))
    return total.reshape(slopes.shape[2] * slopes.shape[1], matrix.shape[1])


def _plain(array: Any, kind: Any) -> Any:
    own = np.ascontiguousarray(array, kind).view()
    own.flags.writeable = False  # like JAX's arrays, so that Numba compiles each loop once
    return own


@compiled
def _add_direct(total: Floats, rows: Any, slopes: Floats, places: Any, scales: Floats) -> None:
    for given in range(len(slopes)):
        for output in range(len(rows)):
            for element in range(rows.shape[1]):
                row, column, scale = rows[output, element], places[given, element], scales[given, element]
                if scale != 0:
                    total[row, column] += scale * slopes[given, output, element]


@compiled
def _chain(total: Floats, slopes: Floats, places: Any, scales: Floats, matrix: Floats) -> None:
    for element in range(len(total)):
        total[element] = 0
        for given in range(len(slopes)):
            row, scale = places[given, element], scales[given, element]
            if scale != 0:
                for output in range(total.shape[1]):
                    slope = scale * slopes[given, output, element]
                    for column in range(total.shape[2]):
                        total[element, output, column] += slope * matrix[row, column]
