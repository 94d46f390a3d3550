"""The settings that a random search tries.

A model may declare `search_space`: for each setting, the values to draw from. Otherwise the space is made from the
names of its settings.
"""

import dataclasses
import random
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from taxiduck.models import model_class
from taxiduck.models.base import ModelError
from taxiduck.models.settings import validated

Space = Mapping[str, Sequence[Any]]

_SIZES = {"hidden", "batch", "batch_slots", "trees", "leaves", "context", "window", "q", "memory_days", "peers"}
_RATES = {"learning_rate", "shrinkage", "weight_decay"}
_SMALL_COUNTS = {"order", "layers", "mixtures"}
_SHARES = {"dropout": (0.0, 0.1, 0.2, 0.3, 0.5), "boosting_share": (0.1, 0.3, 0.5, 0.7)}
_MOST_MISSES = 1000  # draws in a row that are repeats or invalid, after which the space counts as used up


def search_space(kind: str, first: Any, fixed: Collection[str] = ()) -> Space:
    """The values for each setting that is searched. A space that is not declared lies around the settings `first`."""
    space = model_class(kind).search_space or {
        name: _around(name, value) for name, value in dataclasses.asdict(first).items()
    }
    return {name: values for name, values in space.items() if name not in fixed and len(values) > 1}


def _around(name: str, value: Any) -> Sequence[Any]:
    if type(value) is int and value > 0 and name in _SIZES:
        return sorted({max(1, round(value * factor)) for factor in (0.5, 0.75, 1, 1.5, 2)})
    if type(value) is int and name in _SMALL_COUNTS:
        return range(max(1, value - 2), value + 3)
    if type(value) is float and name in _RATES:
        return sorted({float(f"{value * factor:.3g}") for factor in (0.25, 0.5, 1, 2, 4)})
    return _SHARES.get(name, ())


def candidates(first: Any, space: Space, seed: int) -> Iterator[Any]:
    """`first`, and then random settings, each valid and none twice."""
    rng, seen, misses = random.Random(seed), [first], 0
    yield first
    while misses < _MOST_MISSES:
        misses += 1
        with suppress(ModelError):
            changes = {name: rng.choice(values) for name, values in space.items()}
            drawn = validated(type(first), dataclasses.asdict(first) | changes)
            if drawn not in seen:
                seen.append(drawn)
                misses = 0
                yield drawn
