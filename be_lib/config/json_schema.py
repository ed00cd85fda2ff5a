"""The config's JSON Schema, for editors."""

import json
from typing import Any

from pydantic.json_schema import models_json_schema

from be_lib.config.study_types import CONFIGS


def _as_yaml_is_read(schema: Any) -> Any:
    """An editor takes `subject: 3` for a number, where be-report takes it as text; both must accept it."""
    if isinstance(schema, list):
        return [_as_yaml_is_read(item) for item in schema]
    if not isinstance(schema, dict):
        return schema
    widened = (
        {"type": ["string", "number", "boolean"]} if schema.get("type") == "string" and "enum" not in schema else {}
    )
    return {key: _as_yaml_is_read(value) for key, value in schema.items()} | widened


def config_schema() -> str:
    references, definitions = models_json_schema([(model, "validation") for model in CONFIGS.values()])
    by_type = [
        {
            "if": {"properties": {"study": {"properties": {"type": {"const": kind}}}}},
            "then": references[model, "validation"],
        }
        for kind, model in CONFIGS.items()
    ]
    schema = {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "be-report study config",
        "required": ["study"],
        "properties": {"study": {"$ref": "#/$defs/StudyInfo"}},
        "allOf": by_type,
        **_as_yaml_is_read(definitions),
    }
    return json.dumps(schema, indent=1) + "\n"


if __name__ == "__main__":
    print(config_schema(), end="")
