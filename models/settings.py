"""How a model declares its settings, and how values are checked against that declaration.

Settings are a plain dataclass. A field's annotation gives msgspec its bounds, and `taxiduck models KIND` its help:

    hidden: Annotated[int, Meta(gt=0, description="the LSTM's width")] = 64

A subclass that only changes a default repeats the bare type, and inherits both. A rule that an annotation cannot
state goes in `__post_init__`, and raises ModelError.
"""

from collections.abc import Mapping
from dataclasses import fields
from typing import Annotated, Any, get_origin, get_type_hints

import msgspec
from msgspec import Meta, inspect

from .base import ModelError, SettingsT

Share = Annotated[float, Meta(ge=0, lt=1)]

_TYPE_NAMES = {inspect.BoolType: "true or false", inspect.IntType: "a whole number", inspect.FloatType: "a number"}
_BOUND_NAMES = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


def validated(settings_type: type[SettingsT], values: Mapping[str, object]) -> SettingsT:
    """The dataclass with these values, and defaults for the rest. A ModelError names the first that is wrong."""
    annotations, checked = _annotations(settings_type), {}
    for name, value in values.items():
        if name not in annotations:
            raise ModelError(f"there is no setting {name!r}")
        try:
            checked[name] = msgspec.convert(value, annotations[name])
        except msgspec.ValidationError as error:
            raise ModelError(f"{name} must be {_expected(annotations[name], value, error)}, not {value!r}") from None
    return settings_type(**checked)


def descriptions(settings_type: type) -> dict[str, str | None]:
    """Each setting's help text, if it has any."""
    infos = {name: inspect.type_info(annotation) for name, annotation in _annotations(settings_type).items()}
    return {name: (getattr(info, "extra_json_schema", None) or {}).get("description") for name, info in infos.items()}


def _annotations(settings_type: type) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for parent in reversed(settings_type.__mro__):
        for name, annotation in get_type_hints(parent, include_extras=True).items():
            if get_origin(annotation) is Annotated or get_origin(found.get(name)) is not Annotated:
                found[name] = annotation
    return {field.name: found[field.name] for field in fields(settings_type)}


def _expected(annotation: Any, value: object, error: msgspec.ValidationError) -> str:
    """What the annotation asks for, in a user's words."""
    info = inspect.type_info(annotation)
    info = info.type if isinstance(info, inspect.Metadata) else info
    if isinstance(info, inspect.LiteralType):
        return " or ".join(map(str, info.values))
    if type(value) is int or (type(value) is float and isinstance(info, inspect.FloatType)):
        bounds = {words: getattr(info, bound, None) for bound, words in _BOUND_NAMES.items()}
        if limits := [f"{words} {limit:,}" for words, limit in bounds.items() if limit is not None]:
            return " and ".join(limits)
    return _TYPE_NAMES.get(type(info), f"valid ({error})")
