"""What all experiments share: the arguments --quick and --out, and figures written with their data.

def main(arguments=None):
    options = parser("my_study", __doc__).parse_args(arguments)
    save_figure(options.out, "curve", figure, [{"x": 1.0, "y": 2.0}])
"""

import csv
import io
import sys
from argparse import ArgumentParser, RawDescriptionHelpFormatter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from diffmem.cli.terminal import heading, number, table
from diffmem.files import replacing, write_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Rows = Iterable[Mapping[str, Any]]


def parser(name: str, description: str | None = None) -> ArgumentParser:
    """The arguments of `python -m experiments.NAME`. An experiment adds its own."""
    made = ArgumentParser(
        f"python -m experiments.{name}", None, description, formatter_class=RawDescriptionHelpFormatter
    )
    made.add_argument("--quick", action="store_true", help="a small run, to see that everything works")
    made.add_argument(
        "--out",
        type=Path,
        default=Path("results", name),
        metavar="FOLDER",
        help="where to write (default: %(default)s)",
    )
    return made


def save_table(folder: Path, name: str, rows: Rows) -> Path:
    """Write NAME.csv. The columns are the keys of the rows; a row may leave some out."""
    listed = list(rows)
    text = io.StringIO()
    writer = csv.DictWriter(text, _columns(listed), lineterminator="\n")
    writer.writeheader()
    writer.writerows(listed)
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{name}.csv"
    write_text(path, text.getvalue())
    print(f"Wrote {path}", file=sys.stderr)
    return path


def save_figure(folder: Path, name: str, figure: "Figure", rows: Rows) -> Path:
    """Write NAME.png, and the data that it shows as NAME.csv."""
    path = save_table(folder, name, rows).with_suffix(".png")
    with replacing(path) as draft:
        figure.savefig(draft, dpi=130)
    print(f"Wrote {path}", file=sys.stderr)
    return path


def show_table(title: str, rows: Rows) -> None:
    """Print rows, as `save_table` takes them, on standard output."""
    listed = list(rows)
    columns = _columns(listed)
    cells = ([row.get(column, "") for column in columns] for row in listed)
    heading(title)
    table(columns, ([number(cell) if isinstance(cell, float) else cell for cell in row] for row in cells))


def _columns(rows: list[Mapping[str, Any]]) -> list[str]:
    return list(dict.fromkeys(key for row in rows for key in row))
