"""Numbers as spreadsheets write them, with either decimal mark."""

import re
from collections.abc import Iterable

from diffmem.errors import ModelError

# Full-width forms, typeset minus signs and fixed spaces. NFKC would also turn 10² into 102.
PLAIN_CHARACTERS = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {
    **dict.fromkeys(map(ord, "\u2212\u2013"), ord("-")),
    **dict.fromkeys(map(ord, "\u00a0\u2009\u202f\u3000"), ord(" ")),
}


def _pattern(mark: str, separators: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{separators}'’ ]\d{{3}})+)"
    return re.compile(rf"[-+]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eEdD][-+]?\d+)?", re.ASCII)


_WRITTEN_WITH = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PYTHON = {
    ".": str.maketrans("dD", "ee", ",'’ "),
    ",": str.maketrans("dD,", "ee.", ".'’ "),
}


def is_number(cell: str) -> bool:
    """It may end in %."""
    cell = without_percent(cell)
    return any(pattern.fullmatch(cell) for pattern in _WRITTEN_WITH.values())


def without_percent(cell: str) -> str:
    return cell[:-1].rstrip() if cell.endswith("%") else cell


def to_number(cell: str, mark: str) -> float:
    return float(cell.translate(_TO_PYTHON[mark]))


def decimal_mark(cells: Iterable[tuple[int, str]], point_is_usual: bool) -> str:
    """The one mark that fits all (line, number) pairs. 1,234 alone fits both, and so may 1.234."""
    proof: dict[str, tuple[int, str]] = {}
    doubtful = None
    for line, cell in cells:
        if "." in cell or "," in cell:
            marks = [mark for mark, pattern in _WRITTEN_WITH.items() if pattern.fullmatch(cell)]
            if len(marks) == 1:
                proof.setdefault(marks[0], (line, cell))
            elif "," in cell or not point_is_usual:
                doubtful = doubtful or (line, cell)
    if len(proof) == 2:
        (first, point), (second, comma) = proof["."], proof[","]
        raise ModelError(
            f"line {first} has a decimal point ({point}) and line {second} a decimal comma ({comma}). Use one of them."
        )
    if doubtful and not proof:
        line, cell = doubtful
        raise ModelError(
            f"line {line}: in {cell} the mark may be a decimal mark or separate thousands. "
            f"Write {cell}0 for the first, or {re.sub('[.,]', '', cell)} for the second."
        )
    return next(iter(proof), ".")
