"""What each kind of event does before, during and after it: in its own area, next to it, or in the whole city."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..base import Event, Floats, Ints, Panel
from .regression import Regression

MARGIN_HOURS = 6
"""No event has an effect this long before its start, or after its end."""
USUAL_HOURS = 3.0
"""The length of an event with no end, unless others of its kind have one."""
_LONG_HOURS = 12
_MOST_VENUES = 50  # of a kind, that it is learnt from. It bounds the memory
# A short event's effect is a broken line: over three hours before it, its own length as if that were three hours,
# and three hours after. A long one's follows the time of day.
_KNOTS, _HOURS_OF_DAY = np.arange(-2.5, 6, 0.5), np.arange(0, 24, 3)
_INPUTS = len(_KNOTS) + len(_HOURS_OF_DAY) + 2
_THERE, _NEARBY, _CITYWIDE = range(3)
_ANY_AREA = -1


@dataclass(frozen=True)
class EventEffects:
    """The fields' names are keys of saved models."""

    hours: Floats  # [kinds]: the usual length
    sizes: Floats  # [kinds]: the usual size, or NaN
    keys: Ints  # [curves, 3]: the kind, the reach, and the event's area, or _ANY_AREA for those that had none
    curves: Floats  # [curves, inputs], on the log of demand

    @classmethod
    def fit(cls, panel: Panel, regression: Regression) -> EventEffects | None:
        """None if no kind has an effect that the data shows."""
        day, slots = panel.slots_per_day, panel.first_slot + np.arange(len(panel.counts))
        events = [event for event in panel.events if slots[0] <= event.start <= slots[-1]]
        kinds = [[event for event in events if event.kind == kind] for kind in {event.kind for event in events}]
        hours, sizes = np.full((2, 1 + max((event.kind for event in events), default=0)), np.nan, np.float32)
        for alike in kinds:
            hours[alike[0].kind] = _median([(event.end - event.start) * 24 / day for event in alike])
            sizes[alike[0].kind] = _median([event.size for event in alike])
        unfitted = cls(
            np.nan_to_num(hours, nan=USUAL_HOURS), sizes, np.empty((0, 3), np.int64), np.empty((0, _INPUTS), np.float32)
        )

        by_place: dict[tuple[int, int], dict[int, list[Event]]] = defaultdict(lambda: defaultdict(list))
        for event in events:
            for reach, _ in _reaches(event):
                by_place[event.kind, reach][_ANY_AREA if event.area is None else event.area].append(event)
        for key, venues in by_place.items():
            by_place[key] = dict(sorted(venues.items(), key=lambda venue: -len(venue[1]))[:_MOST_VENUES])
        # Kinds share venues, so each is fitted twice, the second time with the others' effects divided out.
        fitted: dict[tuple[int, int], dict[int, Floats]] = {}
        counts = panel.counts.copy()
        for _ in range(2):
            for (kind, reach), venues in sorted(by_place.items(), key=lambda item: (-item[0][1], item[0][0])):
                inputs = np.stack(
                    [sum(unfitted._inputs(event, day, slots) for event in some) for some in venues.values()]
                )
                areas = [dict(_reaches(some[0]))[reach] for some in venues.values()]
                for venue, own, where in zip(venues, inputs, areas, strict=True) if (kind, reach) in fitted else ():
                    counts[:, where] *= np.exp(own @ fitted[kind, reach][venue])[:, None]
                shared, curves = _fit_curves(counts, areas, inputs, regression, is_local=reach != _CITYWIDE)
                fitted[kind, reach] = {_ANY_AREA: shared} | dict(zip(venues, curves, strict=True))
                for curve, own, where in zip(curves, inputs, areas, strict=True):
                    counts[:, where] /= np.exp(own @ curve)[:, None]
        found = {(*key, area): curve for key, curves in fitted.items() for area, curve in curves.items() if curve.any()}
        return replace(unfitted, keys=np.array([*found]), curves=np.stack([*found.values()])) if found else None

    def log_factor(self, panel: Panel, origins: Ints, targets: Ints) -> Floats:
        """[targets, areas], from the events that were known at each one's origin."""
        falls, rises = np.zeros((2, len(targets), panel.counts.shape[1]), np.float32)
        day = panel.slots_per_day
        order = np.argsort(targets, kind="stable")
        ordered, margin = targets[order], MARGIN_HOURS * day / 24
        for event in panel.events:
            if event.kind < len(self.hours):
                first, stop = np.searchsorted(ordered, [event.start - margin - 1, self._end(event, day) + margin])
                rows = order[first:stop][origins[order[first:stop]] >= event.known]
                if len(rows):
                    slots, of_row = np.unique(targets[rows], return_inverse=True)
                    for areas, effect in self.of_event(event, day, slots):
                        cells = np.ix_(rows, np.arange(falls.shape[1])[areas])
                        falls[cells] += effect.clip(max=0)[of_row, None]
                        rises[cells] += np.expm1(effect.clip(0, 4))[of_row, None]  # crowds add up, and do not multiply
        return (falls + np.log1p(rises)).clip(-4, 4)

    def of_event(self, event: Event, day: int, slots: Ints) -> Iterator[tuple[slice | list[int], Floats]]:
        """Areas that it changes, with the log of its factor there in each slot."""
        for reach, areas in _reaches(event):
            of_kind = np.flatnonzero((self.keys[:, :2] == (event.kind, reach)).all(axis=1))
            curves = dict(zip(self.keys[of_kind, 2].tolist(), self.curves[of_kind], strict=True))
            if (curve := curves.get(event.area, curves.get(_ANY_AREA))) is not None:
                yield areas, (self._inputs(event, day, slots) * curve).sum(1)

    def _end(self, event: Event, day: int) -> float:
        return event.start + float(self.hours[event.kind]) * day / 24 if np.isnan(event.end) else event.end

    def _inputs(self, event: Event, day: int, slots: Ints) -> Floats:
        """[slots, inputs]: each knot's share in each slot, times the event's size against its kind's."""
        end, margin = self._end(event, day), MARGIN_HOURS * day / 24
        inputs = np.zeros((len(slots), _INPUTS), np.float32)
        near = (slots >= event.start - margin - 1) & (slots < end + margin)
        parts = max(1, 96 // day)
        times = slots[near, None, None] + (np.arange(parts)[:, None] + 0.5) / parts
        since_start, since_end = (times - event.start) * 24 / day, (times - end) * 24 / day
        length = (end - event.start) * 24 / day
        if length < _LONG_HOURS:
            during = USUAL_HOURS * since_start / max(length, 0.1)
            position = np.where(since_start < 0, since_start, np.where(since_end < 0, during, USUAL_HOURS + since_end))
            inputs[near, : len(_KNOTS)] = (1 - np.abs(position - _KNOTS) / 0.5).clip(0).mean(1)
        else:
            apart = np.abs((times * 24 / day - _HOURS_OF_DAY + 12) % 24 - 12)
            during = (1 - apart / 3).clip(0) * ((since_start >= 0) & (since_end < 0))
            edges = [(1 - hours / MARGIN_HOURS).clip(0) * (hours > 0) for hours in (-since_start, since_end)]
            inputs[near, len(_KNOTS) :] = np.concatenate([during, *edges], axis=-1).mean(1)
        size = event.size / self.sizes[event.kind] if self.sizes[event.kind] > 0 else np.nan
        return inputs * np.float32(np.clip(np.nan_to_num(size, nan=1), 0, 4) ** 0.7)


def _reaches(event: Event) -> list[tuple[int, slice | list[int]]]:
    if event.area is None:
        return [(_CITYWIDE, slice(None))]
    return [(_THERE, [event.area]), *[(_NEARBY, [*event.nearby])] * bool(event.nearby)]


def _fit_curves(
    counts: Floats, areas: Sequence[slice | list[int]], inputs: Floats, regression: Regression, is_local: bool
) -> tuple[Floats, Floats]:
    sums = np.stack([regression.total(counts[:, where]) for where in areas])
    exposure = np.ones_like(sums)
    if is_local:  # what the rest of the city did at the time is not the event's doing
        others = np.nan_to_num(regression.total(counts) - sums).clip(0)
        exposure = (others + 50) / (regression.usual(others, exposure) + 50)
    return regression.fit(sums, inputs, exposure)


def _median(values: Sequence[float]) -> float:
    known = [value for value in values if not np.isnan(value)]
    return float(np.median(known)) if known else np.nan
