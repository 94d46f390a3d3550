"""A model's settings, from what the user typed after --set."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

from taxiduck.errors import UsageError
from taxiduck.models import model_class
from taxiduck.models.base import ModelError

_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_EXPECTED = {bool: "true or false", int: "a whole number", float: "a number"}


def default_settings(kind: str) -> dict[str, Any]:
    return dataclasses.asdict(model_class(kind).settings_type())


def build_settings(kind: str, changes: Mapping[str, object]) -> Any:
    """The kind's settings dataclass. A value may be text; it takes the type of its default."""
    defaults = default_settings(kind)
    values = {}
    for typed, value in changes.items():
        key = typed.replace("-", "_")
        if key not in defaults:
            listing = ", ".join(f"{name}={default}" for name, default in defaults.items())
            raise UsageError(f"{kind} has no setting {typed!r}. Its settings and defaults are: {listing}.")
        values[key] = _convert(key, str(value).strip(), type(defaults[key]))
    try:
        return model_class(kind).settings_type(**values)
    except ModelError as error:
        raise UsageError(f"A setting of {kind} is wrong: {error}.") from None


def _convert(key: str, text: str, type_: type) -> object:
    try:
        value = _TRUTH[text.lower()] if type_ is bool else type_(text)
        if not isinstance(value, float) or math.isfinite(value):
            return value
    except (KeyError, ValueError):
        pass
    raise UsageError(f"The setting {key} must be {_EXPECTED[type_]}, not {text!r}.")
