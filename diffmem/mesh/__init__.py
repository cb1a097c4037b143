"""Triangle meshes with named groups: generated roof shapes, and meshes read from files."""

from diffmem.mesh.mesh import Mesh
from diffmem.mesh.reading import ImportOptions, read_mesh
from diffmem.mesh.sail import Sail
from diffmem.mesh.shapes import Cone, Flat, Hypar, Shape, Vault

SHAPES: dict[str, type[Shape]] = {"flat": Flat, "hypar": Hypar, "vault": Vault, "cone": Cone, "sail": Sail}

__all__ = ["SHAPES", "ImportOptions", "Mesh", "read_mesh"]
