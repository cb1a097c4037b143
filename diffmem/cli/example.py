"""`diffmem example`."""

import json
import tomllib
from pathlib import Path
from typing import Annotated

import typer

from diffmem.cli.options import AsJson
from diffmem.cli.problems import problem_examples
from diffmem.cli.terminal import say, table
from diffmem.errors import ModelError, suggestion
from diffmem.files import write_text


def example(
    name: Annotated[str | None, typer.Argument(help="The example to copy. Without it, all are listed.")] = None,
    out: Annotated[Path | None, typer.Option("--out", metavar="FILE", help="The copy. Default: NAME.toml.")] = None,
    as_json: AsJson = False,
) -> None:
    """List the examples, or copy one to edit."""
    from diffmem.model.source import EXAMPLE_PREFIX, example_paths

    paths = example_paths() | problem_examples()
    if name is None:
        titles = {key: tomllib.loads(path.read_text("utf-8")).get("title", "") for key, path in paths.items()}
        if as_json:
            print(json.dumps(titles))
        else:
            table(["example", "what it is"], titles.items(), text_columns=2)
        return
    name = name.removeprefix(EXAMPLE_PREFIX)
    if name not in paths:
        raise ModelError(f"There is no example {name!r}. {suggestion(name, paths)}")
    source = paths[name]
    target = out / source.name if out and out.is_dir() else out or Path(source.name)
    if target.exists():
        raise ModelError(f"{target}: this file exists already. Choose another name with --out.")
    write_text(target, source.read_text("utf-8"))
    say(json.dumps({"written": str(target)}) if as_json else f"Wrote {target}")
