"""Triangle meshes with named groups, and generators for common roof shapes."""

from diffmem.mesh.mesh import Mesh
from diffmem.mesh.shapes import SHAPES

__all__ = ["SHAPES", "Mesh"]
