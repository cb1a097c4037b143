"""The arguments that the verbs share, and the model that they describe."""

import gc
import math
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from platformdirs import user_cache_path

from diffmem.errors import ModelError
from diffmem.notices import warn
from diffmem.progress import Progress

if TYPE_CHECKING:
    from diffmem.model.parameters import Parameters
    from diffmem.solver.model import Model

ModelSource = Annotated[str, typer.Argument(metavar="MODEL", help="A TOML or JSON model file, or example:NAME.")]
Combinations = Annotated[
    list[str] | None, typer.Option("--combination", "-c", metavar="NAME", help="Only this combination. Repeatable.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Change a parameter of the roof as built. Repeatable."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")]
Out = Annotated[Path | None, typer.Option("--out", metavar="FILE", help="Also write the full results to this file.")]
Export = Annotated[
    Path | None,
    typer.Option("--out", metavar="FILE", help="Also write a .json, .csv, .vtu, .obj, .dxf, .png, .svg or .pdf file."),
]

UNWRITABLE_CACHE = (
    "The cache of compiled programs cannot be written, so each run compiles them again. Results are not affected. "
    "Set DIFFMEM_CACHE to a folder that you can write to and that has room, or to nothing to do without."
)


def open_model(source: str, settings: list[str] | None, progress: Progress) -> "Model":
    with _importing():
        from diffmem.model.definition import define

    progress("Reading the model")
    definition = define(source)  # faults are told before JAX starts
    changes = parameter_changes(settings, definition.parameters)
    with _importing():
        keep_compiled_programs()
        from diffmem.solver.model import load

    return load(definition, progress=progress).with_parameters(changes)


@contextmanager
def _importing() -> Iterator[None]:
    """Modules are never garbage. Searching them for it, over and over and again at the exit, takes a second."""
    known, collecting = len(sys.modules), gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if len(sys.modules) > known:
            gc.freeze()
        if collecting:
            gc.enable()


def chosen_combinations(model: "Model", names: list[str] | None) -> list[str]:
    return [model.definition.combination_name(name) for name in dict.fromkeys(names or model.combinations)]


def keep_compiled_programs() -> None:
    """Turn on JAX's persistent cache. DIFFMEM_CACHE moves it, or turns it off if empty."""
    import jax

    from diffmem.solver.traces import keep_traces

    default = os.environ.get("JAX_COMPILATION_CACHE_DIR") or str(user_cache_path("diffmem"))
    if folder := os.environ.get("DIFFMEM_CACHE", default):
        writable = _is_writable(Path(folder))
        jax.config.update(
            "jax_compilation_cache_dir", folder if os.access(folder, os.R_OK) and Path(folder).is_dir() else None
        )
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0 if writable else math.inf)
        if folder != os.environ.get("JAX_COMPILATION_CACHE_DIR"):  # a folder of JAX's own gets only its files
            keep_traces(Path(folder, "traces"))


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder, buffering=0) as trial:
            trial.write(b"0")
    except OSError:
        warn(UNWRITABLE_CACHE)
        return False
    return True


def parameter_changes(settings: list[str] | None, parameters: "Parameters") -> dict[str, float]:
    """The values after --set, in the model's units."""
    from diffmem.text.units import to_unit

    changes = {}
    for text in settings or []:
        name, _, value = (part.strip() for part in text.rpartition("="))
        if not name:
            raise ModelError(f"--set {text}: write NAME=NUMBER, as in --set load.snow.value=0.9.")
        parameters.index(name)
        try:
            changes[name] = to_unit(value.strip("\"'"), parameters.units[name])
        except ModelError as error:
            raise ModelError(f"--set {text}: write NAME=NUMBER, with a unit if you like. {error}") from None
    return changes
