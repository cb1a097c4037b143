"""What diffmem needs of the process that it runs in. This module imports no JAX, so that --help stays quick."""

import os
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_solver: int | None = None  # the process that first used JAX for a model


def use_float64() -> None:
    """At once, or as soon as JAX is imported. An environment variable would reach the user's other programs too."""
    if sys.modules.get("jax"):
        sys.modules["jax"].config.update("jax_enable_x64", True)
    else:
        sys.meta_path.insert(0, _AwaitingJax())


class _AwaitingJax:
    """Lets the other finders find JAX, and steps in once it is loaded."""

    def find_spec(self, name: str, *where: Any) -> ModuleSpec | None:
        others = (own for own in sys.meta_path if not isinstance(own, _AwaitingJax) and hasattr(own, "find_spec"))
        spec = next(filter(None, (own.find_spec(name, *where) for own in others)), None) if name == "jax" else None
        if spec is not None:
            spec.loader = _Loader(spec.loader)  # type: ignore[assignment]
        return spec


class _Loader:
    def __init__(self, loader: Any) -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: ModuleType) -> None:
        module.__loader__ = module.__spec__.loader = self._loader  # type: ignore[union-attr]
        self._loader.exec_module(module)
        # A new list, since another thread may be going through the old one.
        sys.meta_path = [own for own in sys.meta_path if not isinstance(own, _AwaitingJax)]
        use_float64()


def require_usable_jax() -> None:
    """Raises where JAX would hang, or would compute in float32."""
    global _solver
    if _solver not in (None, process := os.getpid()):
        raise RuntimeError(
            "This process was forked after diffmem.load, and JAX would hang in it. Start workers with "
            'multiprocessing.get_context("spawn"), or fork them before the first load, or use diffmem.sample(workers=).'
        )
    _solver = process
    if not sys.modules["jax"].config.jax_enable_x64:
        raise RuntimeError(
            "diffmem needs float64, and jax_enable_x64 was switched off after importing it. Switch it on again with "
            'jax.config.update("jax_enable_x64", True).'
        )
