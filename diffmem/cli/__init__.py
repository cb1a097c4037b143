"""The `diffmem` command. Its modules import JAX only inside the verbs, so that --help is quick."""

from diffmem.cli.app import main

__all__ = ["main"]
