"""Small mesh files, as text."""

from diffmem.mesh import ImportOptions, read_mesh
from diffmem.notices import collecting_warnings

# Each of the first four holds a 2 × 1 rectangle; all but the STL also a line along y = 0.
OBJ = """# made for the tests
o 屋根
v 0 0 0
v 1 0 0
v 1 1 0
v 0 1 0
vt 0 0
vn 0 0 1
g left half
f -4/1/1 -3/1/1 \\
  -2//1 -1
v 2 0 0 1
v 2 1 0 0.5 0.5 0.5
g right
f 2 5 6 3 # a quad
g cable
l 1 2
cstype bspline
deg 1
curv 0 1 2 -2
parm u 0 0 1 1
end
"""

GMSH_2 = """$MeshFormat
2.2 0 8
$EndMeshFormat
$PhysicalNames
4
0 1 "anchor"
1 1 "cable"
2 1 "屋根"
2 2 "right"
$EndPhysicalNames
$Nodes
6
10 0 0 0
20 1 0 0
30 1 1 0
40 0 1 0
50 2 0 0
60 2 1 0
$EndNodes
$Elements
7
1 15 2 1 1 10
2 1 2 1 1 10 20
3 1 2 1 1 20 50
4 2 2 1 1 10 20 30
5 2 2 1 1 10 30 40
6 3 2 1 2 20 50 60 30
7 3 2 2 2 20 50 60 30
$EndElements
"""

GMSH_4 = """$MeshFormat
4.1 0 8
$EndMeshFormat
$PhysicalNames
4
0 1 "anchor"
1 1 "cable"
2 1 "屋根"
2 2 "right"
$EndPhysicalNames
$Entities
2 1 2 0
1 0 0 0 1 1
2 2 0 0 0
1 0 0 0 2 0 0 1 1 2 1 -2
1 0 0 0 1 1 0 1 1 0
2 1 0 0 2 1 0 2 1 2 0
$EndEntities
$Nodes
2 6 10 60
0 1 0 1
10
0 0 0
2 1 0 5
20
30
40
50
60
1 0 0
1 1 0
0 1 0
2 0 0
2 1 0
$EndNodes
$Elements
5 7 1 7
0 1 15 1
1 10
0 2 15 1
7 50
1 1 1 2
2 10 20
3 20 50
2 1 2 2
4 10 20 30
5 10 30 40
2 2 3 1
6 20 50 60 30
$EndElements
"""

FACETS = [[(0, 0, 0), (2, 0, 0), (2, 1, 0)], [(0, 0, 0), (2, 1, 0), (0, 1, 0)]]
STL = (
    "solid 屋根\n"
    + "".join(
        "facet normal 0 0 1\nouter loop\n"
        + "".join(f"vertex {x} {y} {z}\n" for x, y, z in facet)
        + "endloop\nendfacet\n"
        for facet in FACETS
    )
    + "endsolid\n"
)


def obj_text(nodes, faces):
    lines = ["v " + " ".join(repr(float(x)) for x in node) for node in nodes]
    return "\n".join(lines + ["f " + " ".join(str(corner + 1) for corner in face) for face in faces]) + "\n"


def read(path, content=None, **options):
    """The mesh, and its warnings as one text."""
    if content is not None:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    with collecting_warnings() as warnings:
        return read_mesh(path, ImportOptions(**options)), "\n".join(warnings)
