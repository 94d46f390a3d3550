"""The time of day and the day of the week, as inputs."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base import Floats
from .channels import Channels

_HARMONICS = range(1, 7)
FOURIER_TERMS = tuple(f"{wave}_{harmonic}" for wave in ("sin", "cos") for harmonic in _HARMONICS)
"""Of the time of day: `sin_2` has two cycles a day."""
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
SATURDAY = WEEKDAYS.index("saturday")


def calendar(slots: NDArray[Any], slots_per_day: int) -> Channels[Floats]:
    """[slots, channels]: FOURIER_TERMS, WEEKDAYS and `weekend`. Slots count from the midnight of any Monday."""
    weekday, time = np.divmod(slots % (7 * slots_per_day), slots_per_day)
    angles = (2 * np.pi * time / slots_per_day)[:, None] * np.array(_HARMONICS)
    columns = [np.sin(angles), np.cos(angles), np.eye(7)[weekday], weekday[:, None] >= SATURDAY]
    return Channels((*FOURIER_TERMS, *WEEKDAYS, "weekend"), np.hstack(columns, dtype=np.float32))
