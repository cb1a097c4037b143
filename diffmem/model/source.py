"""Reads the data of a model from a file, a shipped example or a dict."""

import json
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from diffmem.errors import ModelError, suggestion

Source = str | os.PathLike[str] | Mapping[str, Any]
EXAMPLE_PREFIX = "example:"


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
    try:
        text = path.read_text(encoding="utf-8-sig")
        data = json.loads(text, object_pairs_hook=_unique) if path.suffix.lower() == ".json" else tomllib.loads(text)
    except OSError as error:
        raise ModelError(f"{path}: {error.strerror}. Give a model file, or example:NAME.") from None
    except UnicodeDecodeError:
        raise ModelError(f"{path}: this is not UTF-8 text. Save it as UTF-8.") from None
    except (ValueError, RecursionError) as error:
        raise ModelError(f"{path}: {error}. A model file is TOML, or JSON if its name ends in .json.") from None
    if not isinstance(data, dict):
        raise ModelError(f"{path}: a model is a table of keys and values, not a {type(data).__name__}.")
    return data, path


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"the key {key!r} stands twice in one table; remove one")
        table[key] = value
    return table


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return np.asarray(value).tolist() if hasattr(value, "__array__") else value
