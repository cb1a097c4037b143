"""The model file's JSON Schema, for editors."""

from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, models_json_schema
from pydantic_core import PydanticOmit

from diffmem.mesh import SHAPES
from diffmem.model.schema.file import FORMAT, ModelFile
from diffmem.model.schema.mesh import FileMesh, InlineMesh, MeshAdditions, TableMesh

_MESHES: list[type[BaseModel]] = [FileMesh, TableMesh, InlineMesh, *SHAPES.values()]
_BOUNDS = {"gt": "exclusiveMinimum", "ge": "minimum", "lt": "exclusiveMaximum", "le": "maximum"}


class _ForFiles(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def callable_schema(self, schema: Any) -> Any:
        raise PydanticOmit  # a key that takes a function is for Python only


def json_schema() -> dict[str, Any]:
    tables: list[type[BaseModel]] = [ModelFile, MeshAdditions, *_MESHES]
    _, schema = models_json_schema([(table, "validation") for table in tables], schema_generator=_ForFiles)
    definitions = schema["$defs"]
    top, additions = definitions.pop("ModelFile"), definitions.pop("MeshAdditions")
    for name, shape in SHAPES.items():
        own = definitions[shape.__name__]
        own["properties"] = {"shape": {"const": name}} | own["properties"] | additions["properties"]
        own["required"] = ["shape", *own.get("required", [])]
    top["properties"]["mesh"] = {"anyOf": [{"$ref": f"#/$defs/{table.__name__}"} for table in _MESHES]}
    top["properties"]["$schema"] = {"type": "string"}
    top["title"] = f"diffmem model, format {FORMAT}"
    return _standard({"$schema": GenerateJsonSchema.schema_dialect, **top, "$defs": definitions})


def _standard(node: Any) -> Any:
    """pydantic keeps its own names for bounds that follow a validator."""
    if isinstance(node, dict):
        return {_BOUNDS.get(key, key): _standard(value) for key, value in node.items()}
    return [_standard(item) for item in node] if isinstance(node, list) else node
