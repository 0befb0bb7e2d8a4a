"""The API's own reference page, drawn from its OpenAPI document."""

from collections import defaultdict
from typing import Any

from fastapi import APIRouter, Request, Response

from settlewatch_api.access import Admitted
from settlewatch_api.dashboard.pages import render

router = APIRouter()


@router.get("/api")
def reference(request: Request, reader: Admitted) -> Response:
    document = request.app.openapi()
    sections = defaultdict(list)
    for path, methods in document["paths"].items():
        for method, route in methods.items():
            sections[route["tags"][0]].append((method.upper(), path, route))
    schemas = {
        name: schema
        for name, schema in document["components"]["schemas"].items()
        if "ValidationError" not in name and not name.startswith("Page_")
    }
    return render(
        request,
        "reference.html",
        reader,
        sections=sections,
        schemas=schemas,
        type_of=type_of,
        party=next(iter(reader.party_names()), ""),
    )


def type_of(schema: dict[str, Any]) -> str:
    if "$ref" in schema:
        name: str = schema["$ref"].rpartition("/")[2]
        return f"page of {name[5:-1]}" if name.startswith("Page_") else name
    if choices := schema.get("anyOf"):
        return " or ".join(dict.fromkeys(map(type_of, choices)))
    if choices := schema.get("enum"):
        return " | ".join(choice or '""' for choice in choices)
    if "items" in schema:
        return f"[{type_of(schema['items'])}]"
    if isinstance(values := schema.get("additionalProperties"), dict):
        return f"{{name: {type_of(values)}}}"
    return str(schema.get("format") or schema.get("type", "text"))
