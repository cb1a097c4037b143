"""From a model's data to its checked tables and its mesh, with all quantities in the model's units."""

from typing import Any

from diffmem.mesh import Mesh
from diffmem.model.meshing import build_mesh
from diffmem.model.parameters import Parameters
from diffmem.model.schema.assessment import RandomTable
from diffmem.model.schema.base import in_known_case
from diffmem.model.schema.file import FORMAT, ModelFile
from diffmem.model.schema.quantities import Units
from diffmem.model.validation import Problems, stated_units, validated
from diffmem.text.units import to_unit, using_units

# The keys of [random.NAME] whose unit is the parameter's, which is known only when the rest has been read.
_IN_PARAMETER_UNIT = {"mean": 1.0, "std": 1.0, "lower": -1e300, "upper": 1e300, "return_value": 1.0}


def read_model(data: dict[str, Any]) -> tuple[ModelFile, Mesh]:
    """Statistics that were written with units are stand-ins until `with_statistics`."""
    problems, units, data = Problems(), Units(), in_known_case(data, ModelFile.model_fields)
    with problems.at(""):
        units = stated_units(data)
    if random := _with_units(data):
        waiting = {
            name: table | {key: _IN_PARAMETER_UNIT[key] for key in keys} for name, (table, keys) in random.items()
        }
        data["random"] = data["random"] | waiting
    with problems.at(""), using_units(units.force, units.length):
        file = validated(ModelFile, data)
    if isinstance(data.get("mesh"), dict) and data.get("format", FORMAT) == FORMAT:
        with problems.at(""):
            mesh = build_mesh(data["mesh"], units)
    problems.raise_any()
    return file, mesh


def with_statistics(file: ModelFile, data: dict[str, Any], parameters: Parameters) -> ModelFile:
    problems, random = Problems(), dict(file.random)
    for name, (table, keys) in _with_units(in_known_case(data, ModelFile.model_fields)).items():
        if name in parameters:  # an unknown one is reported with the model's other faults
            converted = {}
            for key in keys:
                with problems.at(f'random."{name}".{key}'):
                    converted[key] = to_unit(table[key], parameters.units[name])
            if len(converted) == len(keys):
                with problems.at(""):
                    random[name] = validated(RandomTable, table | converted, f'random."{name}"')
    problems.raise_any()
    return file.model_copy(update={"random": random})


def _with_units(data: dict[str, Any]) -> dict[str, tuple[dict[str, Any], list[str]]]:
    """Each [random.NAME] table that has statistics as text, and their keys."""
    found = {}
    for name, given in data["random"].items() if isinstance(data.get("random"), dict) else ():
        table = in_known_case(given, RandomTable.model_fields) if isinstance(given, dict) else {}
        if keys := [key for key in _IN_PARAMETER_UNIT if isinstance(table.get(key), str)]:
            found[name] = (table, keys)
    return found
