"""Areas in small groups of neighbours."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base import Floats, known_slots


def neighbour_groups(counts: Floats, centres: Sequence[tuple[float, float]] | None, size: int) -> list[list[int]]:
    """Groups of `size`, but for the last, each with its busiest area first.

    Neighbours are near on the map. Areas that are not on it, and those left over, go by the correlation of demand.
    """
    places = np.radians(np.full((counts.shape[1], 2), np.nan) if centres is None else np.array(centres))
    lat, lon = places.T
    on_globe = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=1)
    placed = np.flatnonzero(np.isfinite(on_globe).all(axis=1))
    groups = [placed[group] for group in _group_similar(on_globe[placed], size) if len(group) == size]

    known = counts[known_slots(counts)]
    known = np.where(np.isnan(known), np.nanmean(known, axis=0), known)
    rest = np.setdiff1d(np.arange(counts.shape[1]), np.array(groups, int))
    deviations = (known[:, rest] - known[:, rest].mean(axis=0)).T
    deviations /= np.linalg.norm(deviations, axis=1, keepdims=True).clip(1e-6)
    groups += [rest[group] for group in _group_similar(deviations, size)]
    totals = known.sum(axis=0)
    return [sorted(group.tolist(), key=lambda area: -totals[area]) for group in groups]


def _group_similar(directions: NDArray[Any], size: int) -> list[NDArray[np.intp]]:
    """Groups of unit vectors that point alike. The outermost choose first, so that none is left stranded."""
    free, groups = np.ones(len(directions), bool), []
    for first in np.argsort(directions @ directions.sum(axis=0), kind="stable"):
        if free[first]:
            similarity = directions @ directions[first]
            similarity[first] = np.inf
            others = np.flatnonzero(free)
            groups.append(others[np.argsort(-similarity[others], kind="stable")[:size]])
            free[groups[-1]] = False
    return groups
