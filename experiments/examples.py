"""The shipped problem files, which are the inputs of the studies of the companion papers."""

from typing import Any

from diffmem.cli.problems import read_problem
from diffmem.model.validation import Checked, validated


def example(table: type[Checked], name: str, **changes: Any) -> Checked:
    """The file `example:NAME`, with some of its top-level keys replaced."""
    return validated(table, read_problem(f"example:{name}")[0] | changes)
