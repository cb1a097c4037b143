"""Drawings of mechanisms."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from reliability.collapse.frame import Frame
from reliability.collapse.problem import Mechanism

_COLUMNS = 3


def draw_mechanisms(frame: Frame, mechanisms: Sequence[Mechanism], title: str = "") -> Figure:
    """One panel for each: the frame in grey, its motion in blue, and hinges in red with area for their work."""
    columns = min(len(mechanisms), _COLUMNS)
    rows = -(-len(mechanisms) // columns)
    width, height = np.ptp(list(frame.nodes.values()), axis=0)
    shape = np.clip(height / max(width, 1e-9 * height), 0.35, 1.4)
    figure = Figure((3.6 * max(columns, 2), 0.4 + rows * (0.5 + 3.2 * shape)), layout="constrained")
    for number, mechanism in enumerate(mechanisms, 1):
        axes = figure.add_subplot(rows, columns, number)
        _draw(axes, frame, mechanism)
        axes.set_title(f"{number}: β = {mechanism.beta:.3f}, pf = {mechanism.pf:.3g}", fontsize=10)
    figure.suptitle(title)
    return figure


def _draw(axes: Axes, frame: Frame, mechanism: Mechanism) -> None:
    size = np.ptp(list(frame.nodes.values()), axis=0).max()
    largest = max(np.hypot(*motion) for motion in mechanism.motion.values())
    scale = 0.09 * size / largest if largest > 1e-9 * size else 0.0
    moved = {node: point + scale * np.array(mechanism.motion[node]) for node, point in frame.nodes.items()}
    for points, colour, thickness in ((frame.nodes, "0.8", 1.0), (moved, "tab:blue", 1.8)):
        lines = [(points[member.start], points[member.end]) for member in frame.members.values()]
        axes.add_collection(LineCollection(lines, colors=colour, linewidths=thickness))
    for node, held in frame.supports.items():
        axes.plot(*moved[node], marker="s" if "rotation" in held else "^", color="0.3", markersize=6)
    spots = []
    for end in mechanism.hinges:
        name, node = frame.ends[end]
        member = frame.members[name]
        middle = (moved[member.start] + moved[member.end]) / 2
        spots.append(moved[node] + 0.2 * (middle - moved[node]))  # set in, to show which member yields
    areas = 8 + 45 * np.array(list(mechanism.hinges.values()))
    x, y = np.array(spots).T
    axes.scatter(x, y, s=areas, facecolors="white", edgecolors="tab:red", linewidths=1.5, zorder=3)
    axes.margins(0.08)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_axis_off()
