"""`diffmem schema`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from diffmem.files import write_text


def schema(
    out: Annotated[Path | None, typer.Option("--out", metavar="FILE", help="Write it to this file.")] = None,
) -> None:
    """Print the JSON Schema of model files, for editors."""
    from diffmem.model.json_schema import json_schema

    text = json.dumps(json_schema(), indent=1)
    if out is None:
        print(text)
    else:
        write_text(out, text + "\n")
