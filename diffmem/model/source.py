"""Reads the data of a model from a file, a shipped example or a dict."""

import json
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import numpy as np

from diffmem.errors import ModelError, suggestion
from diffmem.mesh.reading import READERS
from diffmem.text.decoding import MEGABYTE, read_bytes, read_text

Source = str | os.PathLike[str] | Mapping[str, Any]
EXAMPLE_PREFIX = "example:"
MAX_MODEL_BYTES = 64 * MEGABYTE
MAX_NESTING = 32

_TOO_DEEP = f"tables and lists are nested more than {MAX_NESTING} deep. Check the brackets."
_LONG_KEY = re.compile(
    rf"""(?m)(?:^|[{{,])[ \t\[]*+(?:(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+){{{MAX_NESTING}}}"""
)
_MODEL_KEY = re.compile(rb'(?im)^[^\w\n]{0,20}(?:mesh\]|(?:mesh|kind)(?:\.\w+)? *+=)|"(?:mesh|kind)" *+: *+["{]')
_SLIPS = (
    (r"[“”„‘’]", 'use straight quotes, as in "snow".'),
    (r"[\u3000\u00a0\uff01-\uff5e]", "replace the full-width or fixed-width characters with plain ones."),
    (r"""[=:]\s*-?\d+,\d""", "write numbers with a decimal point, not a comma."),
    (r'"[^"]*\\', "write paths with / instead of a backslash."),
    (r"=\s*(True|False|TRUE|FALSE)", "write true and false in lower case."),
    (r"=\s*-?\.\d", "write a digit before the decimal point, as in 0.5."),
    (r"=\s*-?[\d.]+ *[a-df-zA-DF-Z°%]", 'put a quantity with a unit in quotes, as in "0.6 kPa".'),
    (r"""^[^="']*[^\x00-\x7f]""", 'put a name with letters outside A to Z in quotes, as in [membrane."屋根"].'),
    (r"=\s*(?!true|false)[^\W\d]", 'put text in quotes, as in kind = "snow".'),
)

_reading: ContextVar[tuple[Path | None, list[Path]] | None] = ContextVar("reading", default=None)


def example_paths() -> dict[str, Path]:
    return {path.stem: path for path in sorted((Path(__file__).parents[1] / "examples").glob("*.toml"))}


def example_path(name: str) -> Path:
    paths = example_paths()
    if name not in paths:
        raise ModelError(f"There is no example {name!r}. {suggestion(name, paths)}")
    return paths[name]


def read_source(source: Source) -> tuple[dict[str, Any], Path | None]:
    """The data as plain dicts and lists, and the file that it came from."""
    if isinstance(source, Mapping):
        return _plain(source), None
    if not isinstance(source, str | os.PathLike):
        raise ModelError(f"A model is a path or a dict, not {type(source).__name__}.")
    name = os.fspath(source)
    path = example_path(name.removeprefix(EXAMPLE_PREFIX)) if name.startswith(EXAMPLE_PREFIX) else Path(name)
    if not os.path.lexists(path):
        raise ModelError(f"{path}: No such file or directory. Give a model file, or example:NAME.")
    try:
        return read_data(path), path
    except ModelError:
        _check_kind(path)
        raise


def read_data(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Any TOML or JSON file as a dict, within the limits on size and nesting."""
    text = read_text(path, MAX_MODEL_BYTES)
    is_json = Path(path).suffix.lower() == ".json" or text.lstrip().startswith("{")
    try:
        if not is_json and _LONG_KEY.search(text):  # tomllib's time grows with the square of a key's depth
            raise RecursionError
        data = json.loads(text, object_pairs_hook=_unique) if is_json else tomllib.loads(text)
    except RecursionError:
        raise ModelError(f"{path}: {_TOO_DEEP}") from None
    except ValueError as error:
        raise ModelError(f"{path}: {error}. {_cure(str(error), text, is_json)}") from None
    if not isinstance(data, dict):
        raise ModelError(f"{path}: it should hold a table of keys and values, not a {type(data).__name__}.")
    data.pop("$schema", None)  # for editors
    try:
        return _plain(data)
    except ModelError as error:
        raise ModelError(f"{path}: {error}") from None


def beside(model: Path | None, name: str) -> Path:
    """A file that a model names: relative to the model file, or for a dict to the working folder."""
    path = Path(name.replace("\\", "/"))  # models written on Windows should work anywhere
    return model.parent / path if model else path


@contextmanager
def reading_beside(model: Path | None) -> Iterator[list[Path]]:
    """Within the block `referred_file` looks beside this model, and lists what it was asked for."""
    files: list[Path] = []
    token = _reading.set((model, files))
    try:
        yield files
    finally:
        _reading.reset(token)


def referred_file(name: str) -> Path:
    """A file named by the model that is being read. It becomes one of the model's inputs."""
    model, files = _reading.get() or (None, [])
    path = beside(model, name)
    if path not in files:
        files.append(path)
    return path


def _check_kind(path: Path) -> None:
    """A drawing given in place of a model should get no advice on TOML."""
    suffix = path.suffix.lower()
    if suffix in (".toml", ".json", ".txt", "") or not path.is_file():
        return
    if suffix in READERS:
        raise ModelError(f'{path}: this is a mesh, not a model. Name it in a model file: mesh.file = "{path.name}".')
    if not _MODEL_KEY.search(read_bytes(path).replace(b"\0", b"")):
        raise ModelError(
            f"{path}: this kind of file is not read. A model is a .toml or .json file, and a mesh is one of: "
            f"{', '.join(READERS)}. Export it as one of those."
        )


def _cure(complaint: str, text: str, is_json: bool) -> str:
    place, lines = re.search(r"line (\d+)", complaint), text.split("\n")
    line = lines[min(int(place[1]), len(lines)) - 1 if place else -1].strip()[:200]
    for pattern, cure in _SLIPS:
        if re.search(pattern, line):
            return f"In {line[:60]!r}: {cure}"
    return f"Correct the {'JSON' if is_json else 'TOML'} near {line[:60]!r}."


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"the key {key!r} stands twice in one table; remove one")
        table[key] = value
    return table


def _plain(value: Any, depth: int = 0) -> Any:
    if type(value) in (float, int, str):
        return value
    if depth > MAX_NESTING:
        raise ModelError(_TOO_DEEP)
    if isinstance(value, Mapping):
        return {key: _plain(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item, depth + 1) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return np.asarray(value).tolist() if hasattr(value, "__array__") else value
