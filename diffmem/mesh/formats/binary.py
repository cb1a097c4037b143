"""Numbers and lines of text, taken in turn from the bytes of a file."""

import struct
from typing import Any


class Stream:
    """Raises ValueError where the file ends early."""

    def __init__(self, data: bytes) -> None:
        self.data, self.at, self.order = data, 0, "<"

    def rows(self, codes: str, count: int) -> list[tuple[Any, ...]]:
        """`codes` describes one row, as for the struct module."""
        row = struct.Struct(self.order + codes)
        start, end = self.at, self.at + row.size * count
        if not start <= end <= len(self.data):
            raise ValueError("it ends early")
        self.at = end
        return list(row.iter_unpack(self.data[start:end]))

    def row(self, codes: str) -> tuple[Any, ...]:
        return self.rows(codes, 1)[0]

    def counted(self, count_code: str, code: str) -> list[Any]:
        """A list that starts with its length."""
        return [value for (value,) in self.rows(code, self.row(count_code)[0])]

    def until(self, mark: bytes) -> bytes:
        """Passes the mark too."""
        if (end := self.data.find(mark, self.at)) < 0:
            raise ValueError("it ends early")
        taken, self.at = self.data[self.at : end], end + len(mark)
        return taken
