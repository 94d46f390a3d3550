"""Arrays whose last axis is named, so that no input is picked by its position."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Generic, TypeVar

ArrayT = TypeVar("ArrayT", bound=Any)

# The columns of the Panel's arrays of the same names.
HOLIDAYS = ("holiday", "holiday_tomorrow", "holiday_yesterday")
WEATHER = ("temperature", "precipitation", "wind", "snow")
CONDITIONS = ("rain", "snow", "fog", "thunder")


@dataclass(frozen=True)
class Channels(Generic[ArrayT]):
    """A NumPy array or a tensor. The order of the channels is part of a saved model, whose weights follow it."""

    names: tuple[str, ...]
    values: ArrayT  # [..., channels]

    def __getitem__(self, name: str) -> ArrayT:
        """[...]: one channel."""
        return self.values[..., self.names.index(name)]

    def select(self, *names: str) -> ArrayT:
        """[..., names]."""
        indices = [self.names.index(name) for name in names]
        if indices == [*range(indices[0], indices[-1] + 1)]:  # a slice needs no copy
            return self.values[..., indices[0] : indices[-1] + 1]
        return self.values[..., indices]

    def without(self, name: str) -> ArrayT:
        """[..., channels - 1]."""
        return self.select(*(other for other in self.names if other != name))

    def at(self, *index: Any) -> Channels[ArrayT]:
        """All channels, at an index into the other axes."""
        return self.with_values(self.values[index])

    def with_values(self, values: ArrayT) -> Channels[ArrayT]:
        return Channels(self.names, values)
