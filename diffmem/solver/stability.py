"""Whether an equilibrium is one that the frame reaches without buckling.

A positive definite tangent is not enough: a strut that has bowed out, and an arch that has snapped through, are
stable again. So the tangent is also tested with the beams straightened, and on the way from the last equilibrium.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from diffmem.elements.beam import Beam, BeamProperties
from diffmem.solver.linear import Factor
from diffmem.solver.parts import STRUTS
from diffmem.solver.structure import Prepared

_BOWED = 0.01  # radians; below this the straightened tangent is the true one
_LEAST_DIP = 1e-8  # a strain


def is_stable(system: Prepared, before: Any, x: Any, loaded: Any, factor: Factor | None = None) -> Any:
    """`before` is the equilibrium that the step to `x` began from, and `loaded` whether it carried some load.

    `factor` is that of the tangent at `x`, if it is at hand.
    """
    flow, xp, structure = system.flow, system.flow.xp, system.structure
    if not structure.can_buckle:
        return xp.asarray(True)
    u = system.expand(x)
    straight = {
        name: straightened(system, name, u)
        for name, part in structure.parts.items()
        if part.element == Beam(corotational=True)
    }
    bowed = xp.max(abs(u + xp.asarray(structure.offset))[len(structure.points) :], initial=0.0) > _BOWED
    dips, share = _deepest_dip(system, before, x, loaded)
    needed = xp.stack([xp.asarray(factor is None), bowed, dips])

    def test(state: tuple[Any, Any]) -> tuple[Any, Any]:
        number, _ = state

        def definite() -> Any:
            properties = flow.pick(number == 1, system.properties | straight, system.properties)
            at = flow.pick(number == 2, before + share * (x - before), x)
            return xp.asarray(structure.linear.factor(replace(system, properties=properties).tangent(at)).definite)

        return number + 1, flow.branch(needed[number], definite, lambda: xp.asarray(True))

    below_euler = xp.max(xp.concatenate(list(euler_ratios(system, x).values()))) <= 1
    so_far = below_euler if factor is None else below_euler & xp.asarray(factor.definite)
    return flow.loop(lambda state: state[1] & (state[0] < len(needed)), test, (xp.asarray(0), so_far))[1]


def euler_ratios(system: Prepared, x: Any) -> dict[str, Any]:
    """The compression of each line over its own Euler load with pinned ends, by part. One line cannot show more."""
    xp, ratios = system.flow.xp, {}
    for name, force in _axial_forces(system, x).items():
        own = system.properties[name]
        bending = (
            xp.asarray(own.turning)[1:].min(axis=0) if isinstance(own, BeamProperties) else xp.asarray(own.bending)
        )
        ratios[name] = -force * xp.asarray(own.length) ** 2 / (np.pi**2 * xp.where(bending > 0, bending, xp.inf))
    return ratios


def _axial_forces(system: Prepared, x: Any) -> dict[str, Any]:
    u = system.expand(x)
    return {
        name: system.flow.xp.asarray(system.response(name, u))[:, 0] for name in STRUTS if name in system.properties
    }


def _deepest_dip(system: Prepared, before: Any, x: Any, loaded: Any) -> tuple[Any, Any]:
    """Whether a member is squeezed harder on the straight way to `x` than at either end, and how far along."""
    xp = system.flow.xp
    forces = [_axial_forces(system, point) for point in (before, (before + x) / 2, x)]
    first, middle, last = (xp.concatenate(list(own.values())) for own in forces)
    rigidity = xp.concatenate([xp.asarray(system.properties[name].rigidity) for name in forces[0]])
    bend = 2 * (first + last - 2 * middle)
    share = xp.clip((first + bend - last) / xp.where(bend > 0, 2 * bend, xp.inf), 0, 1)
    at_ends = xp.minimum(xp.minimum(first, last), 0)
    dip = at_ends - (first + share * (last - first - bend * (1 - share)))
    # A member that only swings is squeezed on the straight way too. One that will snap is compressed by the load.
    suspect = (dip > -0.05 * at_ends) & (~loaded | (first < -1e-4 * dip))
    strain = xp.where(suspect, dip / rigidity, 0)
    return strain.max() > _LEAST_DIP, share[strain.argmax()]


def straightened(system: Prepared, name: str, u: Any) -> BeamProperties:
    """Beams that carry their present axial forces in their unstressed shape, as in a linear buckling analysis."""
    xp, own, structure = system.flow.xp, system.properties[name], system.structure
    stretch = xp.asarray(system.response(name, u))[:, 0] * xp.asarray(own.length) / xp.asarray(own.rigidity)
    origin = (u + xp.asarray(structure.offset))[xp.asarray(structure.parts[name].blocks)].swapaxes(1, 2)
    return own._replace(origin=origin, initial_stretch=stretch)
