"""Turns typed records into JSON's plain lists and dictionaries, and back.

A field's metadata uses pydantic's own keys, so the web API writes a record exactly as `as_document` does.
"""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from datetime import datetime
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

if TYPE_CHECKING:
    from pydantic import TypeAdapter

T = TypeVar("T")
Json = dict[str, Any]
_SCALARS = frozenset({type(None), bool, int, float, str, datetime})
_SEQUENCES = (list, tuple)
_MAPPINGS = (dict, Mapping)  # the first is by far the quicker to test for


def _is_none(value: object) -> bool:
    return value is None


# Metadata for a field whose key is left out of the document while it holds None.
OPTIONAL = {"exclude_if": _is_none}


def written_as(key: str) -> dict[str, str]:
    """Metadata for a field whose key cannot be a Python name."""
    return {"serialization_alias": key}


class _Key(NamedTuple):
    attribute: str
    written: str
    optional: bool


@cache
def _keys(kind: type) -> list[_Key]:
    return [
        _Key(field.name, field.metadata.get("serialization_alias", field.name), "exclude_if" in field.metadata)
        for field in fields(kind)
    ]


def keys_of(kind: type) -> list[str]:
    return [key.written for key in _keys(kind)]


def as_document(value: Any) -> Any:
    """Records become dictionaries, at any depth. Times and other plain values stay as they are."""
    if type(value) in _SCALARS:
        return value
    if type(value) is not dict and is_dataclass(value):
        document = {}
        for attribute, written, optional in _keys(value.__class__):
            inner = getattr(value, attribute)
            if inner is not None or not optional:
                document[written] = inner if type(inner) in _SCALARS else as_document(inner)
        return document
    if isinstance(value, _SEQUENCES):
        return [as_document(inner) for inner in value]
    if isinstance(value, _MAPPINGS):
        return {key: inner if type(inner) in _SCALARS else as_document(inner) for key, inner in value.items()}
    return value


@cache
def _adapter(kind: Any) -> "TypeAdapter[Any]":
    from pydantic import TypeAdapter

    return TypeAdapter(kind)


def from_json(kind: type[T], text: str | bytes) -> T:
    """Raises ValueError if the text is not a whole record of that kind."""
    key: Any = kind
    record: T = _adapter(key).validate_json(text)
    return record
