"""The kinds of problem that `diffmem reliability` runs.

Each is a module here with `run(data, path, progress) -> (results, show)`. `data` is the whole file, `format`, `kind`
and `title` included. `results` is a mapping for JSON, and `show()` prints it as tables. Figures go under
`results["figures"]`, by name.
"""

from collections.abc import Callable, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from diffmem.errors import ModelError, suggestion
from diffmem.progress import Progress

PROBLEM_FORMAT = 1
Outcome = tuple[Mapping[str, Any], Callable[[], None]]

KINDS = [
    "formula",
    "frame_collapse",
    "time_varying_loads",
    "brittle_frame",
    "separation_factors",
]


def problem_examples() -> dict[str, Path]:
    return {path.stem: path for path in sorted((Path(__file__).parents[2] / "examples" / "problems").glob("*.toml"))}


def read_problem(source: str) -> tuple[dict[str, Any], Path | None]:
    """The data of a problem file or of example:NAME, with its format and kind checked."""
    from diffmem.model.source import EXAMPLE_PREFIX, read_source

    if source.startswith(EXAMPLE_PREFIX):
        name, examples = source.removeprefix(EXAMPLE_PREFIX), problem_examples()
        if name not in examples:
            raise ModelError(f"There is no example problem {name!r}. {suggestion(name, examples)}")
        source = str(examples[name])
    data, path = read_source(source)
    if "mesh" in data:
        raise ModelError(f"{source}: this is the model of a roof. Run it with `diffmem assess`.")
    if type(data.get("format")) is not int or data["format"] != PROBLEM_FORMAT:
        raise ModelError(f"format: this version reads problem files that begin with `format = {PROBLEM_FORMAT}`.")
    if (kind := data.get("kind", KINDS[0])) not in KINDS:
        raise ModelError(f"kind: there is no kind of problem {kind!r}. {suggestion(kind, KINDS)}")
    return data, path


def run_problem(data: dict[str, Any], path: Path | None, progress: Progress) -> Outcome:
    module = data.get("kind", KINDS[0]).replace("-", "_")
    return import_module(f"{__name__}.{module}").run(data, path, progress)
