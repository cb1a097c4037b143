"""Turns faults in a model into sentences, and gathers them so that all are told at once."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from diffmem.errors import ModelError, suggestion
from diffmem.model.schema.base import in_known_case
from diffmem.model.schema.quantities import Units

Checked = TypeVar("Checked", bound=BaseModel)
_MOST_PROBLEMS = 20


class Problems:
    def __init__(self) -> None:
        self._found: list[str] = []

    def add(self, place: str, message: str) -> None:
        self._found.append(f"{place}: {message}" if place else message)

    @contextmanager
    def at(self, place: str) -> Iterator[None]:
        """Note a ModelError from the block under `place`, and go on."""
        try:
            yield
        except ModelError as error:
            for problem in error.problems:
                self.add(place, problem)

    def raise_any(self) -> None:
        if self._found:
            raise ModelError(*dict.fromkeys(self._found))


def stated_units(data: dict[str, Any]) -> Units:
    """Needed before the rest of a file can be read."""
    return validated(Units, in_known_case(data, ["units"]).get("units", {}), "units")


def validated(table: type[Checked], data: Any, place: str = "", also_known: Iterable[str] = ()) -> Checked:
    try:
        return table.model_validate(data)
    except ValidationError as error:
        faults = [(_path(fault["loc"], data, fault["type"] == "missing"), fault) for fault in error.errors()]
    # Each alternative of a union reports its own fault; the one that got furthest is what the user meant.
    outer = {path[:end] for path, _ in faults for end in range(len(path))}
    sentences: dict[tuple[Any, ...], str] = {}
    for path, fault in sorted(faults, key=lambda item: item[1]["type"].endswith("_type")):
        if path not in outer:
            sentences.setdefault(path, f"{_spelt(place, path)}: {_explain(fault, [*table.model_fields, *also_known])}")
    shown = list(sentences.values())[:_MOST_PROBLEMS]
    raise ModelError(*shown, *([f"and {len(sentences) - len(shown)} more"] if len(sentences) > len(shown) else []))


def _path(location: Sequence[Any], data: Any, missing: bool) -> tuple[Any, ...]:
    """The steps of `location` that are in the data, without the labels of union members."""
    path = []
    for step in location:
        if isinstance(data, dict) and step not in data:
            step = next((key for key in data if str(key).lower() == step), step)
        listed = isinstance(data, list | tuple) and isinstance(step, int) and step < len(data)
        if listed or (isinstance(data, dict) and step in data):
            path.append(step)
            data = data[step]
    return (*path, location[-1]) if missing else tuple(path)


def _spelt(place: str, path: Sequence[Any]) -> str:
    steps = (
        f"[{step}]" if isinstance(step, int) else f'."{step}"' if "." in str(step) else f".{step}" for step in path
    )
    return (place + "".join(steps)).lstrip(".") or "model"


def _explain(fault: Any, keys: Iterable[str]) -> str:
    match fault["type"]:
        case "missing":
            return "this is required; add it."
        case "extra_forbidden":
            return f"unknown key. {suggestion(fault['loc'][-1], keys)}"
        case "literal_error":
            choices = re.findall("'(.*?)'", fault["ctx"]["expected"])
            cure = suggestion(fault["input"], choices)
            if cure.endswith("?"):
                return f"should be {fault['ctx']['expected']}, not {_brief(fault['input'])}. {cure}"
        case "value_error":
            message = str(fault["ctx"]["error"])
            return message if message[-1] in ".?" else f"{message}."
        case "model_type" | "dict_type":
            return f"should be a table of keys and values, not {_brief(fault['input'])}."
    return f"{fault['msg'].removeprefix('Input ')}, not {_brief(fault['input'])}."


def _brief(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 40 else f"{text[:37]}..."
