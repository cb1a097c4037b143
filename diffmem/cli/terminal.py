"""Tables on standard output; progress and warnings on standard error. Text from users is never markup."""

import math
import sys
import time
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from diffmem.progress import Progress

_LOG_INTERVAL = 2.0  # seconds between lines of progress where they cannot overwrite each other


def plain(text: object) -> Text:
    """With control characters spelt out, so that a name cannot drive the terminal."""
    return Text(
        "".join(c if c == "\n" or unicodedata.category(c) not in ("Cc", "Cf") else ascii(c)[1:-1] for c in str(text))
    )


def number(value: float, digits: int = 4) -> str:
    return "undefined" if math.isnan(value) else f"{value + 0.0:.{digits}g}"


def quantity(value: float, unit: str, digits: int = 4) -> str:
    return f"{number(value, digits)} {unit}".rstrip()


def point(position: Iterable[float], unit: str) -> str:
    return f"({', '.join(f'{round(x, 2) + 0.0:g}' for x in position)}) {unit}"


def say(text: str = "", style: str = "") -> None:
    Console().print(plain(text), style=style, soft_wrap=True)


def heading(text: str) -> None:
    say(f"\n{text}", "bold")


def complain(text: str) -> None:
    Console(stderr=True).print(plain(text), soft_wrap=True)


def table(columns: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1) -> None:
    """The first `text_columns` are set left, and the others right."""
    shown = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, name in enumerate(columns):
        shown.add_column(plain(name), justify="left" if index < text_columns else "right", overflow="fold")
    for row in rows:
        shown.add_row(*(plain(cell) for cell in row))
    # A file or a pipe has no width to fit.
    Console(width=None if sys.stdout.isatty() else 200).print(shown)


@contextmanager
def showing_progress() -> Iterator[Progress]:
    console = Console(stderr=True)
    if console.is_terminal:
        with console.status("Starting") as status:
            yield lambda message: status.update(plain(message))
        return
    last = time.monotonic()

    def log(message: str) -> None:
        nonlocal last
        if time.monotonic() - last >= _LOG_INTERVAL:
            last = time.monotonic()
            complain(message)

    yield log
