"""What a page is made of. All text is plain, and is escaped where it is rendered."""

import base64
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from diffmem.text.display import printable


@dataclass(frozen=True)
class Bar:
    """A cell that shows its number as a bar too. Positions are parts of the cell's width."""

    text: str
    end: float
    start: float = 0.0
    tone: str = ""  # "good", "bad", "quiet" or none
    limit: float | None = None


@dataclass(frozen=True)
class Flag:
    text: str
    tone: str


Cell = str | int | Bar | Flag


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    text_columns: int = 1  # these are set left, and the others right
    note: str = ""


@dataclass(frozen=True)
class Notes:
    title: str
    items: Sequence[str]


@dataclass(frozen=True)
class Image:
    png: bytes
    caption: str

    @property
    def width(self) -> int:
        """On the page: two thirds of the pixels in the PNG's header."""
        return int.from_bytes(self.png[16:20]) * 2 // 3

    @property
    def address(self) -> str:
        return "data:image/png;base64," + base64.b64encode(self.png).decode()


Block = Table | Notes | Image


@dataclass(frozen=True)
class Section:
    key: str
    title: str
    blocks: Sequence[Block]


def bar(value: float, text: str, full: float, tone: str = "", limit: float | None = None) -> Bar:
    share = 0.0 if math.isnan(value) else min(max(value / full, 0.0), 1.0)
    return Bar(text, share, tone=tone, limit=None if limit is None else max(limit / full, 0.0))


def met_flag(met: bool) -> Flag:
    return Flag("met", "good") if met else Flag("NOT met", "bad")


def beta_text(beta: float) -> str:
    return f"{beta:.2f}" if math.isfinite(beta) else "∞" if beta > 0 else "−∞"


def render(template: str, **values: Any) -> str:
    return _templates().get_template(template).render(values)


@cache
def _templates() -> Environment:
    environment = Environment(
        loader=PackageLoader("diffmem.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: value if isinstance(value, Markup) else printable(value),
    )
    environment.tests["a"] = lambda value, kind: type(value).__name__ == kind
    return environment
