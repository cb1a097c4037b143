import json
import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from diffmem import ModelError
from diffmem.cli import main
from diffmem.cli.options import parameter_changes
from diffmem.mesh import SHAPES
from diffmem.model.definition import define
from diffmem.model.json_schema import json_schema
from diffmem.model.source import read_data
from tests.mesh.files import obj_text
from tests.models import panel

pytestmark = pytest.mark.filterwarnings("ignore::diffmem.ModelWarning")
ROOT = Path(__file__).parents[2]
SAIL = """
[mesh]
file = 'cad\\sail.obj'
units = "mm"
[form_finding]
[membrane."膜"]
elements = "屋根"
material = "ptfe-0.6"
prestress = { warp = "2 kN/m", fill = "20 N/cm" }
[cable.edge]
lines = "boundary"
modulus = "160 GPa"
area = "150 mm2"
force = "20 kN"
[Support.corners]
Nodes = "Corners"
fix = ["X", "Y", "Z"]
"""


@pytest.fixture
def sail(tmp_path):
    mesh = SHAPES["hypar"](size=6000, rise=2000, divisions=4).build()
    (tmp_path / "cad").mkdir()
    text = obj_text(mesh.nodes[mesh.triangles].reshape(-1, 3), np.arange(96).reshape(-1, 3))
    (tmp_path / "cad" / "sail.obj").write_text(f"g 屋根\n{text}", "cp932")
    (tmp_path / "sail.toml").write_text(SAIL, "utf-8")
    return tmp_path / "sail.toml"


def run(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    return stop.value.code, *capsys.readouterr()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp932"])
def test_an_exported_sail_needs_no_indices(sail, encoding):
    sail.write_text(SAIL, encoding, newline="\r\n")
    definition = define(sail)
    held = definition.mesh.nodes[definition.fixed[:, :3].all(axis=1)]
    assert sorted(held.tolist()) == [[0, 0, 2], [0, 6, 0], [6, 0, 0], [6, 6, 2]]
    assert len(definition.axial[0].lines) == 16
    assert definition.parameters.values[definition.parameters.index("membrane.膜.prestress.fill")] == 2
    assert definition.inputs == (sail, sail.parent / "cad" / "sail.obj")
    assert any("welded 96 vertices into 25 nodes" in warning for warning in definition.warnings)


def test_inspect_a_model_a_bare_mesh_and_a_faulty_model(sail, capsys):
    status, out, err = run(capsys, "inspect", sail, "--json")
    found = json.loads(out)
    assert (status, found["nodes"], found["triangles"], found["lines"]) == (0, 25, 32, 16)
    assert (found["groups"]["corners"], found["points"]["corner_3"]) == ({"nodes": 4}, [6, 6, 2])
    assert err.count("Warning: ") == len(found["warnings"]) == 2
    bare = sail.parent / "cad" / "sail.obj"
    assert "6000 m across" in run(capsys, "inspect", bare)[2]
    assert json.loads(run(capsys, "inspect", bare, "--units", "mm", "--json")[1])["area"] == found["area"]
    sail.write_text(SAIL.replace('"boundary"', '"rim"'), "utf-8")
    status, out, err = run(capsys, "inspect", sail)
    assert status == 2 and "edge_4" in out and "sail.toml: cable.edge: the mesh has no line group 'rim'" in err


def test_inspect_starts_neither_jax_nor_pint():
    code = (
        "import sys; from diffmem.cli.app import app; app(['inspect', 'example:hypar'], standalone_mode=False);"
        "sys.exit(bool({'jax', 'pint'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True).returncode == 0


def test_the_published_schema_is_current():
    published = json.loads((ROOT / "docs" / "model.schema.json").read_text("utf-8"))
    assert published == json_schema(), "run: diffmem schema --out docs/model.schema.json"
    assert {"corners", "refine", "shape"} <= published["$defs"]["Sail"]["properties"].keys()
    assert set(re.findall(r"#/\$defs/(\w+)", json.dumps(published))) == published["$defs"].keys()


def test_quantities_arrive_in_the_units_of_the_model():
    data = panel(snow="0.6 kPa", prestress={"warp": "300 kgf/m"}, warp_angle="0.5 rad")
    data |= {"units": {"force": "N", "length": "mm"}, "mesh": {"shape": "flat", "size": ["6 m", 500]}}
    data["load"]["P"] = {"kind": "nodal", "nodes": "centre", "force": [0, "2 kN", 3]}
    data["random"] = {"load.snow.value": {"distribution": "gumbel", "mean": "500 Pa", "std": "0.1 kN/m2"}}
    definition = define(data)
    values = dict(zip(definition.parameters.names, definition.parameters.values, strict=True))
    random = definition.file.random["load.snow.value"]
    assert_allclose([values["load.snow.value"], random.mean, random.std], [6e-4, 5e-4, 1e-4])
    assert_allclose([values["membrane.A.prestress.warp"], values["membrane.A.warp_angle"]], [2.941995, 90 / np.pi])
    assert definition.mesh.nodes.max(axis=0).tolist() == [6000, 500, 0]
    assert definition.loads[1].pattern.sum(axis=0).tolist() == [0, 2000, 3, 0, 0, 0]
    assert parameter_changes(["load.snow.value = 2 kPa"], definition.parameters) == {"load.snow.value": 2e-3}
    data["random"]["load.snow.value"]["std"] = "-1 Pa"
    with pytest.raises(ModelError, match=r'random."load.snow.value".std: should be greater than 0'):
        define(data)


@pytest.mark.parametrize(
    ("nodes", "triangles"),
    [
        ("0,0,0\n2,0,0\n2,1,0\n0,1,0", "0,1,2\n0,2,3"),
        ("0 0 0\n2 0 0\n2 1 0\n0 1 0", "1 2 3 4\n1 2 3 4"),
        ("Node;Z [mm];X [mm];Y [mm]\n7;0;0;0\n9;0;2000,0;0\n8;0;2000;1000\n3;0;0;1000", "n1,n2,n3,n4\n7,9,8,3"),
        ("1,0,0,0\n2,2,0,0\n3,2,1,0\n4,0,1,0", "id,a,b,c,group\n1,1,2,3,left\n2,1,3,4,right"),
    ],
)
def test_node_and_element_tables(tmp_path, monkeypatch, nodes, triangles):
    monkeypatch.chdir(tmp_path)
    Path("n.csv").write_text(nodes)
    Path("e.csv").write_text(triangles)
    definition = define(panel() | {"mesh": {"nodes": "n.csv", "triangles": "e.csv"}})
    assert definition.mesh.nodes.tolist() == [[0, 0, 0], [2, 0, 0], [2, 1, 0], [0, 1, 0]]
    assert definition.mesh.triangles.tolist() == [[0, 1, 2], [0, 2, 3]]
    assert list(definition.mesh.element_groups) == (["left", "right"] if "group" in triangles else [])
    assert definition.inputs == (Path("n.csv"), Path("e.csv"))


@pytest.mark.parametrize(
    ("triangles", "message"),
    [("1,2,3", "from 0 or from 1"), ("1,1,2,3\n2,1,3,4", "or quadrilaterals"), ("0,1,2\n0,2,9", "line 2: .* node 9")],
)
def test_doubtful_element_tables_are_refused(tmp_path, monkeypatch, triangles, message):
    monkeypatch.chdir(tmp_path)
    Path("n.csv").write_text("0,0,0\n2,0,0\n2,1,0\n0,1,0")
    Path("e.csv").write_text(triangles)
    with pytest.raises(ModelError, match=message):
        define(panel() | {"mesh": {"nodes": "n.csv", "triangles": "e.csv"}})


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.toml", "a = 0,6", "decimal point"),
        ("a.toml", "a = 0.6 kPa", "in quotes"),
        ("a.toml", "a = “snow”", "straight quotes"),
        ("a.toml", 'a = "C:\\Users\\me"', "backslash"),
        ("a.toml", "[membrane.屋根]", "outside A to Z"),
        ("a.toml", "a = " + "[" * 40 + "]" * 40, "nested more than 32"),
        ("a.toml", "a = " + "[" * 10**4, "nested more than 32"),
        ("a.toml", "a." * 10**5 + "b = 1", "nested more than 32"),
        ("a.json", '{"a":' * 10**5, "nested more than 32"),
        ("a.json", '{"a": 1, "a": 2}', "stands twice"),
        ("a.json", "[1]", "table of keys"),
    ],
    ids=lambda value: value[:16],
)
def test_slips_and_limits_in_a_file(tmp_path, name, text, message):
    (tmp_path / name).write_text(text, "utf-8")
    with pytest.raises(ModelError, match=f"{name}: .*{message}"):
        read_data(tmp_path / name)


def test_an_oversized_model_and_a_dict_that_holds_itself_are_refused(tmp_path):
    with (tmp_path / "a.toml").open("wb") as stream:
        stream.truncate(65 * 2**20)
    data = {}
    data["mesh"] = data
    for source, message in [(tmp_path / "a.toml", "limit of 64 MB"), (data, "nested")]:
        with pytest.raises(ModelError, match=message):
            define(source)


@settings(max_examples=100)
@given(st.text('ab1.=:,"[]{}\n \\', max_size=20).map(str.encode) | st.binary(max_size=12))
def test_any_bytes_give_a_dict_or_a_clear_error(tmp_path_factory, data):
    path = tmp_path_factory.getbasetemp() / "any.toml"
    path.write_bytes(data)
    with suppress(ModelError):
        assert isinstance(read_data(path), dict)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("roof.step", b"ISO-10303-21;\n#1=POINT(0.,0.);", "a mesh is one of: .obj"),
        ("roof.dwg", b"AC1032\0\0\0\xff\x01" * 9, "a mesh is one of: .obj"),
        ("roof.obj", b"v 0 0 0", 'mesh.file = "roof.obj"'),
        ("roof.model", b"[mesh]\nshape = hypar", "put text in quotes"),
    ],
)
def test_a_drawing_given_as_a_model_is_told_from_a_misspelt_model(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ModelError, match=message):
        define(tmp_path / name)
