"""What the drawings of the sub-packages share. Only they import Matplotlib, and never its global state."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure


def single_axes(xlabel: str, ylabel: str) -> tuple[Figure, Axes]:
    figure = Figure((7, 4.4), layout="constrained")
    axes = figure.add_subplot(xlabel=xlabel, ylabel=ylabel)
    axes.grid(alpha=0.3)
    return figure, axes


def literal(name: str) -> str:
    """A user's name, which Matplotlib must not read as mathematics."""
    return name.replace("$", r"\$")
