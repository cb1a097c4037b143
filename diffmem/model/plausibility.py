"""Warns of sizes that no fabric roof has. They usually mean the wrong unit, or a slip."""

import re

import numpy as np

from diffmem.mesh.mesh import Mesh
from diffmem.model.parameters import Parameters
from diffmem.model.schema.quantities import FORCE_UNITS, LENGTH_UNITS, Units
from diffmem.notices import warn

_SMALLEST, _LARGEST = 0.1, 300.0  # metres

# The names, the powers of force and length in their unit, the usual range in kN and m, and an example.
_USUAL = (
    (r"membrane\..*\.stiffness\.(warp|fill)", 1, -1, 5, 1e5, "1500 kN/m"),
    (r"membrane\..*\.prestress\.(warp|fill)", 1, -1, 0, 100, "2.5 kN/m"),
    (r"membrane\..*\.strength\.(warp|fill)", 1, -1, 1, 2000, "1470 N/cm"),
    (r"(cable|bar|beam)\..*\.modulus", 1, -2, 5e5, 1.5e9, "160 GPa"),
    (r"(cable|bar|beam)\..*\.area", 0, 2, 1e-7, 2, "110 mm2"),
    (r"beam\..*\.inertia(_[yz])?", 0, 4, 1e-13, 5, "1700 cm4"),
    (r"load\..*\.value", 1, -2, 0, 50, "0.6 kPa"),
)


def check_size(mesh: Mesh, units: Units) -> None:
    size = np.ptp(mesh.nodes, axis=0).max()
    metres = size * LENGTH_UNITS[units.length]
    if not _SMALLEST <= metres <= _LARGEST:
        likely = "mm" if metres > _LARGEST else "m"
        cure = f'If it was drawn in {likely}, set units = "{likely}" in [mesh] for a file, or else the model\'s units.'
        warn(f"The mesh is {size:.4g} {units.length} across. {cure if likely != units.length else 'Check its unit.'}")


def check_parameters(parameters: Parameters, units: Units) -> None:
    for name, value in zip(parameters.names, parameters.values, strict=True):
        for pattern, force, length, least, most, example in _USUAL:
            size = abs(value) * FORCE_UNITS[units.force] ** force * LENGTH_UNITS[units.length] ** length
            # A load may also be a factor, or a weight per volume.
            applies = re.fullmatch(pattern, name) and parameters.units[name][-1:] not in ("", "³")
            if applies and not least <= size <= most:
                warn(
                    f"{name} = {value:g} {parameters.units[name]} is unusually {'small' if size < least else 'large'}. "
                    f'Check its unit; you can write one, as in "{example}".'
                )
    for group in (name.removesuffix(".section_modulus") for name in parameters.names):
        names = [f"{group}.{key}" for key in ("section_modulus", "inertia_y", "inertia_z")]
        if all(name in parameters for name in names):
            _, first, second = parameters.values[parameters.indices(names)]
            if not np.isclose(first, second, rtol=0.01, atol=0):
                warn(
                    f"{group} has two inertias and one section_modulus, which then counts for both axes. "
                    "Give section_modulus_y and section_modulus_z."
                )
