"""The `inputs` setting, with which the papers' models are told what to read."""

from __future__ import annotations

import re
from collections.abc import Sequence

from ..base import ModelError

AUTO = "auto"
"""Every factor that the model knows and the workspace has."""
COVARIATES = ("dropoffs", "weather", "signals")
"""Those that a workspace may lack. Each is also the name of an array of the Panel."""


def parse_factors(text: str, known: Sequence[str]) -> tuple[str, ...]:
    """The factors that a text such as "pickups,weather" names, in the model's own order."""
    if text == AUTO:
        return tuple(known)
    named = {name.replace("-", "") for name in re.split(r"[\s,+]+", text.lower()) if name}
    if not named or not named <= set(known):
        raise ModelError(f"inputs must be {AUTO}, or some of {','.join(known)} with commas between, not {text!r}")
    return tuple(name for name in known if name in named)
