"""A user's energy as the program that it was when the model was loaded.

A Python function can change its law unseen, through a global or an array that it closes over. Compiled kernels and
stored runs therefore know an energy by its traced operations and constants.
"""

import hashlib
import secrets
from collections.abc import Callable, Iterator, Mapping
from enum import Enum
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import ClosedJaxpr, Jaxpr, Literal, jaxpr_as_fun

from diffmem.errors import ModelError

# JAX's caches know a function by its identity. Under a new value of this, it traces a jitted one again too.
_occasion = jax.make_user_context()


class TracedEnergy:
    """Called like the function that it was made from."""

    def __init__(self, function: Callable[..., Any], names: tuple[str, ...]) -> None:
        self.function, self.names = function, names

        def energy(strain: Array, constants: Array) -> Array:
            return function(strain, dict(zip(names, constants, strict=True)))

        shapes = [jax.ShapeDtypeStruct((size,), float) for size in (3, len(names))]
        with _occasion(secrets.token_hex(8)):
            self._program = _copied(jax.make_jaxpr(energy)(*shapes))
            # JAX traces a custom derivative only when it is first needed.
            curvature = jax.make_jaxpr(jax.hessian(self.of_arrays))(*shapes)
        self.digest = hashlib.sha256(repr([names, *_described((self._program, curvature))]).encode()).hexdigest()

    def __call__(self, strain: Array, constants: Mapping[str, Array]) -> Array:
        return self.of_arrays(strain, jnp.array([constants[name] for name in self.names], float))

    def of_arrays(self, strain: Array, constants: Array) -> Array:
        (energy,) = jaxpr_as_fun(self._program)(strain, constants)
        return energy

    def __hash__(self) -> int:
        return hash(self.digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, TracedEnergy) and self.digest == other.digest

    def __deepcopy__(self, _: Any) -> "TracedEnergy":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return _traced_again, (self.function, self.names, self.digest)


def _traced_again(function: Callable[..., Any], names: tuple[str, ...], digest: str) -> TracedEnergy:
    """A program cannot be pickled, so another process traces the function for itself."""
    if (energy := TracedEnergy(function, names)).digest != digest:
        raise ModelError(
            "energy: the function gives another law in this process than when the model was loaded. Pass the numbers "
            "that change as its constants, load the model again, and give workers the same code and version of JAX."
        )
    return energy


def _copied(thing: Any) -> Any:
    """A traced program refers to the user's NumPy arrays, which could still be changed in place."""
    match thing:
        case ClosedJaxpr():
            return ClosedJaxpr(_copied(thing.jaxpr), _copied(thing.consts))
        case Jaxpr():
            steps = [own.replace(invars=_copied(own.invars), params=_copied(own.params)) for own in thing.eqns]
            return thing.replace(eqns=steps)
        case Literal() if np.ndim(thing.val):
            return Literal(_copied(thing.val), thing.aval)
        case dict():
            return {key: _copied(own) for key, own in thing.items()}
    if type(thing) in (list, tuple):
        return type(thing)(map(_copied, thing))
    return np.array(thing) if _is_array(thing) and not isinstance(thing, Array) else thing


def _is_array(thing: Any) -> bool:
    return hasattr(thing, "__array__") and not isinstance(thing, type | np.generic)


def _described(thing: Any) -> Iterator[Any]:
    """All that decides what a program computes. JAX's own printing leaves out constants, and has functions' names."""
    match thing:
        case ClosedJaxpr():
            yield from _described((thing.consts, thing.jaxpr))
        case Jaxpr():
            made = [*thing.constvars, *thing.invars, *(own for step in thing.eqns for own in step.outvars)]
            numbers = {own: index for index, own in enumerate(made)}

            def operands(used: Any) -> list[Any]:
                return [np.asarray(own.val) if isinstance(own, Literal) else numbers[own] for own in used]

            yield [str(own.aval) for own in made]
            for step in thing.eqns:
                # What a callback does is hidden, so it equals nothing.
                yield secrets.token_hex(8) if "callback" in step.params else step.primitive.name
                settings = [pair for pair in sorted(step.params.items()) if pair[0] != "name"]
                yield from _described((operands(step.invars), settings))
            yield from _described(operands(thing.outvars))
        case list() | tuple():
            yield len(thing)
            for own in thing:
                yield from _described(own)
        case None | str() | int() | float() | Enum() | np.dtype() | np.generic():
            yield str(thing)
        case _ if _is_array(thing):
            array = np.asarray(thing)
            yield array.shape, str(array.dtype), hashlib.sha256(array.tobytes()).hexdigest()
