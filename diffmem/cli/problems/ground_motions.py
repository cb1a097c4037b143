"""Reads a ground motion from a file, whose content tells its format."""

from pathlib import Path

from diffmem.errors import ModelError
from diffmem.text import read_table, read_text
from reliability.brittle import Record, parse_at2, parse_knet, record_format


def read_record(path: Path) -> Record:
    """PEER AT2, K-NET, or two columns: time in seconds, and acceleration in any unit, as records are scaled."""
    text = read_text(path)
    form = record_format(text)
    if form:
        return (parse_at2 if form == "at2" else parse_knet)(text, path.name)
    table = read_table(path)
    if table.values.shape[1] != 2:
        raise ModelError(
            f"{path}: it has no AT2 or K-NET header, and {table.values.shape[1]} columns of numbers. "
            "Give two: time, then acceleration."
        )
    time = table.find("time", "t") or 0
    if table.names and (name := table.names[1 - time]).lower().startswith(("vel", "dis")):
        raise ModelError(f"{path}: the column {name!r} is no acceleration. Give time and acceleration.")
    return Record.from_columns(table.column(time, "s"), table.column(1 - time), path.name)
