"""Arcs and splines, and the straight lines that stand for them: through the nodes that lie on them, if any."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from diffmem.errors import ModelError
from diffmem.mesh.mesh import MAX_COORDINATE, Floats, Indices, edge_keys

TURN = 7.5  # degrees: the most that a curve turns within one line, away from the fabric

_SAMPLES = 1440  # so that equal parts of an arc end on samples
_NEAR = 0.05  # of a node's shortest edge: it was probably meant to lie on the curve


@dataclass(frozen=True, eq=False)
class Curve:
    """A rational B-spline. Every curve that CAD files hold is one, and stays one when its block is moved."""

    points: Floats  # (k, 3) control points
    weights: Floats  # (k,)
    knots: Floats  # (k + degree + 1,)
    limits: tuple[float, float]

    @classmethod
    def spline(
        cls, points: ArrayLike, weights: ArrayLike, knots: ArrayLike, limits: tuple[float, float] | None = None
    ) -> Self:
        points, weights, knots = (np.array(given, float) for given in (points, weights, knots))
        count, degree = len(points), len(knots) - len(points) - 1
        weights = weights if len(weights) else np.ones(count)
        if 0 < degree < min(count, 30) and len(weights) == count:
            start, end = sorted(limits or (knots[degree], knots[count]))
            start, end = max(start, knots[degree]), min(end, knots[count])
            finite = all((np.abs(given) < MAX_COORDINATE).all() for given in (points, weights, knots))
            if finite and start < end and (weights > 0).all() and (np.diff(knots) >= 0).all():
                return cls(points, weights, knots, (start, end))
        raise ModelError("the points, weights and knots of a curve do not fit together. Export it as a polyline.")

    @classmethod
    def arc(cls, centre: ArrayLike, first: ArrayLike, second: ArrayLike, start: float, sweep: float) -> Self:
        """Of centre + first cos t + second sin t."""
        angles, weights = start + np.linspace(0, sweep, 17), np.resize([1, np.cos(sweep / 16)], 17)
        offsets = np.column_stack([np.cos(angles), np.sin(angles)]) @ np.array([first, second])
        return cls.spline(np.add(centre, offsets / weights[:, None]), weights, [0, *np.repeat(range(9), 2), 8])

    def moved(self, transform: Floats) -> Self:
        return replace(self, points=self.points @ transform[:3, :3].T + transform[:3, 3])

    def samples(self) -> Floats:
        """Close points along it. Each knot is among them, since it may be a kink."""
        from scipy.interpolate import BSpline

        breaks = np.unique(np.clip(self.knots, *self.limits))
        each = max(8, _SAMPLES // (len(breaks) - 1))
        at = np.append(np.linspace(breaks[:-1], breaks[1:], each, endpoint=False).T, breaks[-1])
        weighted = np.column_stack([self.points, np.ones(len(self.points))]) * self.weights[:, None]
        values = BSpline(self.knots, weighted, len(self.knots) - len(self.points) - 1)(at)
        return values[:, :3] / values[:, 3:]


class Tracer:
    """Turns curves into rows of nodes of one mesh, adding nodes where it has too few."""

    def __init__(self, nodes: Floats, edges: Indices, tolerance: float) -> None:
        self.added = np.zeros((0, 3))
        self.missed: list[int] = []  # nodes of the fabric that lie beside a curve, and not on it
        self._nodes, self._tolerance, self._tree = nodes, tolerance, KDTree(nodes)
        self._edges = set(edge_keys(edges).tolist())
        shortest = np.full(len(nodes), np.inf)
        np.minimum.at(shortest, edges, np.linalg.norm(np.diff(nodes[edges], axis=1), axis=2))
        self._near = np.where(np.isfinite(shortest), _NEAR * shortest, 0)
        self._reach = max(self._near.max(initial=0), tolerance)

    def row(self, samples: Floats) -> list[int]:
        """The ends of an open curve must be nodes already."""
        samples = samples[np.r_[True, np.diff(samples, axis=0).any(axis=1)]]
        if len(samples) < 2:
            return []
        chords = np.diff(samples, axis=0)
        turns = np.arctan2(np.linalg.norm(np.cross(chords[:-1], chords[1:]), axis=1), (chords[:-1] * chords[1:]).sum(1))
        stops = sorted(self._stops(samples, chords, turns))
        turned = np.cumsum(np.r_[0, turns, 0])
        if is_closed(samples):
            stops = stops or [(0.0, self._add(samples[:1])[0])]
            stops.append((stops[0][0] + len(chords), stops[0][1]))
            samples, turned = np.vstack([samples, samples[1:]]), np.r_[turned, turned[-1] + turned[1:]]
        else:
            first, last = self._tree.query(samples[[0, -1]])[1].tolist()
            stops = [(0.0, first), *(stop for stop in stops if stop[1] not in (first, last)), (len(chords), last)]
        row = [stops[0][1]]
        for (start, one), (end, other) in pairwise(stops):
            if edge_keys(np.array([[one, other]])).item() not in self._edges:
                row += self._add(samples[_between(turned, round(start), round(end))])
            row.append(other)
        self._edges.update(edge_keys(np.column_stack([row[:-1], row[1:]])).tolist())  # for a curve drawn twice
        return row

    def _add(self, points: Floats) -> range:
        first, self.added = len(self._nodes) + len(self.added), np.vstack([self.added, points])
        return range(first, first + len(points))

    def _stops(self, samples: Floats, chords: Floats, turns: Floats) -> Iterator[tuple[float, int]]:
        """The nodes on the curve, each with its place as a fractional number of a sample."""
        lengths, (low, high) = np.linalg.norm(chords, axis=1), (samples.min(axis=0), samples.max(axis=0))
        reach = self._reach + lengths.max()
        near = np.array(self._tree.query_ball_point((low + high) / 2, np.linalg.norm(high - low) / 2 + reach), int)
        earlier = np.flatnonzero(((self.added > low - reach) & (self.added < high + reach)).all(axis=1))
        points, margins = np.vstack([self._nodes[near], self.added[earlier]]), np.r_[self._near[near], 0 * earlier]
        distances, nearest = KDTree(samples).query(points, distance_upper_bound=reach)
        near = np.r_[near, len(self._nodes) + earlier]
        near, nearest, points, margins = (own[np.isfinite(distances)] for own in (near, nearest, points, margins))
        sides = np.clip(nearest[:, None] - [1, 0], 0, len(chords) - 1)
        offsets = points[:, None] - samples[sides]
        shares = np.clip((offsets * chords[sides]).sum(axis=2) / lengths[sides] ** 2, 0, 1)
        gaps = np.linalg.norm(offsets - shares[..., None] * chords[sides], axis=2)
        best = np.arange(len(near)), gaps.argmin(axis=1)
        # The true curve bulges beyond the chord between two samples.
        bulges = lengths * np.minimum(np.r_[turns, 0] + np.r_[0, turns], 0.1) / 4
        on = gaps[best] <= self._tolerance + bulges[sides[best]]
        self.missed += near[~on & (gaps[best] < margins)].tolist()
        return zip((sides + shares)[best][on].tolist(), near[on].tolist(), strict=True)


def is_closed(samples: Floats) -> bool:
    return bool(np.linalg.norm(samples[-1] - samples[0]) <= 1e-6 * np.ptp(samples, axis=0).max())


def _between(turned: Floats, start: int, end: int) -> Indices:
    """The samples that part a stretch into equal turns."""
    if end - start < 2:
        return np.zeros(0, np.int64)
    low, high = turned[start], turned[end - 1]
    parts = max(1, int(np.ceil((high - low) / np.radians(TURN) - 1e-6)))
    found = np.unique(np.searchsorted(turned, np.linspace(low, high, parts + 1)[1:-1]))
    return found[(found > start) & (found < end)]
