"""What the OpenAPI document says of all routes alike: keys, errors and CSV."""

from collections.abc import Iterable
from typing import Any

from app.api.problems import MEDIA_TYPE
from app.api.routing import Route
from app.schemas.common import Problem

_ERRORS = {
    "4XX": "The request is refused; `detail` says what to change.",
    "503": "The database is unreachable or locked; try again after `Retry-After`.",
    "507": "The disk is full; nothing was stored.",
}
_FORMAT = {
    "name": "format",
    "in": "query",
    "required": False,
    "description": "`csv` gives the answer's table, as `Accept: text/csv` does.",
    "schema": {"type": "string", "enum": ["json", "csv"]},
}


def _complete(operation: dict[str, Any], route: Route) -> None:
    responses = operation["responses"]
    responses.pop("422", None)
    if route.table:
        operation.setdefault("parameters", []).append(_FORMAT)
        for response in responses.values():
            response["content"]["text/csv"] = {"schema": {"type": "string"}}
    problem = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    responses |= {status: {"description": text, "content": problem} for status, text in _ERRORS.items()}
    if route.key_scope:
        operation["security"] = [{"key": []}]
        operation["x-scope"] = route.key_scope
        operation["description"] = (
            f"{operation.get('description', '')}\n\nScope: `{route.key_scope}`.".strip()
        )


def complete(document: dict[str, Any], routes: Iterable[Route]) -> dict[str, Any]:
    """Add that to the document which FastAPI made."""
    for route in routes:
        for method in (route.include_in_schema and route.methods) or ():
            _complete(document["paths"][route.path_format][method.lower()], route)
    components = document["components"]
    components["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    components["schemas"]["Problem"] = Problem.model_json_schema()
    for unused in ("HTTPValidationError", "ValidationError"):
        components["schemas"].pop(unused, None)
    return document
