"""A model's settings, from what the user typed after --set or from a saved model."""

from __future__ import annotations

import dataclasses
import difflib
import math
from collections.abc import Mapping
from contextlib import suppress
from numbers import Integral
from typing import TYPE_CHECKING, Any

from taxiduck.errors import UsageError
from taxiduck.models import DESTINATION_KINDS, DESTINATION_MODELS, MODELS, destination_class, model_class
from taxiduck.models.base import Forecaster, ModelError
from taxiduck.models.settings import validated

if TYPE_CHECKING:
    from taxiduck.models.destinations.base import DestinationModel

_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def check_seed(seed: object) -> int:
    if not (isinstance(seed, Integral) and 0 <= int(seed) < 2**63):
        raise UsageError(f"The seed must be a whole number from 0 to 2^63 - 1, not {seed}.")
    return int(seed)


def check_kind(kind: str) -> None:
    if kind not in DESTINATION_KINDS and kind not in MODELS:
        kinds = ", ".join([*MODELS, *DESTINATION_KINDS])
        raise UsageError(f"There is no kind of model {kind!r}. Choose from: {kinds}.")


def any_class(kind: str) -> type[Forecaster[Any]] | type[DestinationModel]:
    """The class behind a kind of demand model or destination model."""
    return destination_class(kind) if kind in DESTINATION_MODELS else model_class(kind)


def default_settings(kind: str) -> dict[str, Any]:
    return dataclasses.asdict(any_class(kind).settings_type())


def setting_name(typed: str) -> str:
    return typed.replace("-", "_")


def build_settings(kind: str, changes: Mapping[str, object]) -> Any:
    """The kind's settings dataclass. A value may be text; it takes the type of its default.

    The change `preset=paper` stands for all the paper's settings, and the other changes override them.
    """
    defaults, changes = default_settings(kind), dict(changes)
    values = _preset(kind, str(changes.pop("preset")).strip()) if "preset" in changes else {}
    for typed, value in changes.items():
        key = setting_name(typed)
        if key not in defaults:
            guess = "".join(f" Did you mean {name}?" for name in difflib.get_close_matches(key, defaults, 1))
            listing = ", ".join(f"{name}={default}" for name, default in defaults.items()) or "none"
            raise UsageError(
                f"{kind} has no setting {typed!r}.{guess} Its settings and defaults are: {listing}. "
                f"`taxiduck models {kind}` says what they mean."
            )
        values[key] = _from_text(str(value).strip(), type(defaults[key]))
    try:
        return validated(any_class(kind).settings_type, values)
    except ModelError as error:
        raise UsageError(f"A setting of {kind} is wrong: {error}.") from None


def restore_settings(kind: str, saved: Mapping[str, object]) -> Any:
    """The kind's settings dataclass, from a saved model's JSON. Raises ModelError for an unknown or wrong setting."""
    return validated(any_class(kind).settings_type, saved)


def _preset(kind: str, name: str) -> dict[str, Any]:
    if name != "paper":
        raise UsageError(f"There is no preset {name!r}. The only one is paper.")
    if not (values := dict(any_class(kind).paper_settings)):
        raise UsageError(f"{kind} has no paper's settings to apply. Leave out --paper or preset=paper.")
    return values


def _from_text(text: str, type_: type) -> object:
    """Reads `yes`, `.5` and `10_000`, which msgspec does not. Other text is passed on, for msgspec to refuse."""
    with suppress(KeyError, ValueError):
        value = _TRUTH[text.lower()] if type_ is bool else type_(text)
        if not isinstance(value, float) or math.isfinite(value):
            return value
    return text
