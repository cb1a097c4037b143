"""Writing files: whole or not at all, and never over an input."""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from diffmem.errors import ModelError


def check_target(path: Path, inputs: Iterable[Path | None] = ()) -> None:
    """Call this before long work, so that a bad path loses none of it."""
    if path.is_dir():
        raise ModelError(f"{path}: this is a folder. Give the name of a file.")
    if not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise ModelError(f"{path}: the folder {path.parent} is missing or not writable. Make it, or choose another.")
    if path.exists() and any(source and source.exists() and path.samefile(source) for source in inputs):
        raise ModelError(f"{path}: this file is an input, and is never replaced. Choose another name.")


@contextmanager
def replacing(path: Path, inputs: Iterable[Path | None] = ()) -> Iterator[Path]:
    """A path with the same suffix to write to. It becomes `path` when the block ends well."""
    check_target(path, inputs)
    draft = path.with_name(f".{secrets.token_hex(6)}{path.suffix}")
    try:
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        draft.replace(path)
    except OSError as error:
        raise ModelError(f"{path}: {error.strerror}. Free some space, or choose another place.") from None
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: Path, text: str, inputs: Iterable[Path | None] = ()) -> None:
    with replacing(path, inputs) as draft:
        draft.write_text(text, encoding="utf-8", newline="")
