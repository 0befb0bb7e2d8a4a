"""The event contract for other languages: JSON Schemas and an AsyncAPI document."""

import json
from importlib.metadata import version
from inspect import getdoc
from typing import Any

from settlewatch.events.base import Fact, Row
from settlewatch.events.dead_letters import DeadLetter
from settlewatch.events.topics import MODELS
from settlewatch.events.wire import MAX_EVENT_BYTES, event_model
from settlewatch.settings import Settings

_UNSORTED: dict[str, type[Row]] = {**MODELS, DeadLetter.topic: DeadLetter}
PUBLIC = dict(sorted(_UNSORTED.items()))

_HEADERS = {
    "ce_specversion": {"const": "1.0"},
    "ce_id": {"description": "A digest of the topic and payload, so a repeat has the same id."},
    "ce_source": {"description": "/settlewatch/ and the name of the publisher."},
    "ce_type": {"description": "settlewatch. and the topic's name, without the prefix."},
    "content-type": {"const": "application/json"},
}


def files() -> dict[str, str]:
    """The text of each file, by its relative path."""
    documents = {_path(topic): json_schema(model) for topic, model in PUBLIC.items()}
    documents["asyncapi.json"] = asyncapi()
    texts = {path: json.dumps(document, indent=2) + "\n" for path, document in documents.items()}
    return texts | {"README.md": _index()}


def json_schema(model: type[Row]) -> dict[str, Any]:
    """For a whole event. `x-identity` lists the fields that say what a row is about."""
    schema = event_model(model).model_json_schema(
        mode="validation" if issubclass(model, Fact) else "serialization"
    )
    for definition in (schema, *schema["$defs"].values()):
        for field in definition.get("properties", {}).values():
            field.pop("title", None)  # It only repeats the name.
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **schema,
        "title": model.topic,
        "x-identity": _identity(model),
    }


def asyncapi() -> dict[str, Any]:
    prefix = {
        "description": "SETTLEWATCH_PREFIX",
        "default": Settings.model_fields["prefix"].default,
    }
    headers = {name: {"type": "string", **header} for name, header in _HEADERS.items()}
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "Settlewatch",
            "version": version("settlewatch"),
            "description": "Settlewatch receives facts and sends results, on Kafka. Delivery is "
            f"at least once, in any order. An event is at most {MAX_EVENT_BYTES} bytes of JSON.",
        },
        "defaultContentType": "application/json",
        "channels": {topic: _channel(model) for topic, model in PUBLIC.items()},
        "operations": {
            topic: {
                "action": "receive" if issubclass(model, Fact) else "send",
                "channel": {"$ref": f"#/channels/{topic}"},
            }
            for topic, model in PUBLIC.items()
        },
        "components": {
            "parameters": {"prefix": prefix},
            "schemas": {"headers": {"type": "object", "properties": headers}},
        },
    }


def _channel(model: type[Row]) -> dict[str, Any]:
    return {
        "address": "{prefix}" + model.topic,
        "description": getdoc(model),
        "parameters": {"prefix": {"$ref": "#/components/parameters/prefix"}},
        "messages": {
            model.__name__: {
                "headers": {"$ref": "#/components/schemas/headers"},
                "payload": {"$ref": _path(model.topic)},
            }
        },
    }


def _index() -> str:
    lines = ["# Topics", "", "Written by `settlewatch schemas`, with [AsyncAPI](asyncapi.json)."]
    for heading, facts in (("Facts in", True), ("Results and records out", False)):
        lines += ["", f"## {heading}", "", "| Topic | Identity | Meaning |", "|---|---|---|"]
        for topic, model in PUBLIC.items():
            if issubclass(model, Fact) == facts:
                identity = ", ".join(f"`{name}`" for name in _identity(model))
                summary = (getdoc(model) or "").partition("\n\n")[0].replace("\n", " ")
                lines.append(f"| [`{topic}`]({_path(topic)}) | {identity} | {summary} |")
    return "\n".join(lines) + "\n"


def _identity(model: type[Row]) -> list[str]:
    return [model.model_fields[name].alias or name for name in model.identity]


def _path(topic: str) -> str:
    return f"schemas/{topic}.json"
