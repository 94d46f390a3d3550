"""Which trips of a feed's new file were sent before, perhaps with other fares, drop-offs, zones or precision.

Most have no id, and different trips can agree in any few fields. So rows are paired one to one, and only between
files that agree far more often than they do when one of them is shifted in time.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

from taxiduck.ingest.feeds.agreement import FINEST_ROUNDING, Agreement, agreement_in
from taxiduck.ingest.feeds.trip_lists import (
    MINUTE,
    PICKUP,
    START,
    Key,
    Trip,
    between,
    in_shared_time,
    key_of,
    on_one_clock,
    resolution_of,
    shared_range,
)

_EXACT: Key = ("pickup", "origin", "dropoff", "destination", "amounts")
_RIDE: Key = ("pickup", "origin", "dropoff", "destination")
# Agreement in any of these shows that a file was sent again. Each leaves out fields that may have been corrected.
_CORRECTED: list[Key] = [
    ("pickup", "origin", "dropoff"),
    ("pickup", "dropoff", "destination"),
    ("pickup", "origin", "amounts"),
    ("pickup", "dropoff", "amounts"),
]
_ALL_BUT_ONE: list[Key] = [tuple(name for name in _EXACT if name != other) for other in _EXACT[:0:-1]]
# These only pair what is left over from such a file.
_LEFT_OVER: list[Key] = [
    ("pickup", "origin", "destination"),
    ("pickup", "dropoff"),
    ("origin", "dropoff", "destination"),
]

# Each is minus the log of the chance of so many agreements.
_LEAST_EVIDENCE, _LEAST_EXACT_EVIDENCE, _LEAST_REQUEST_EVIDENCE = 12, 7, 5


@dataclass
class Matches:
    pairs: dict[int, int] = field(default_factory=dict)
    """The id of each new row that was sent before, and that of the held row."""
    warnings: dict[str, int] = field(default_factory=dict)
    """Held files that may have been sent again, and about how many rows are in doubt."""


def match_trips(held: list[Trip], new: list[Trip], known_pairs: dict[int, int] | None = None) -> Matches:
    """Both are in order of pickup. Files too small to show anything alone are then taken together."""
    matches = Matches(dict(known_pairs or {}))
    by_file: dict[str, list[Trip]] = defaultdict(list)
    for trip in held:
        by_file[trip.file].append(trip)
    by_clock: dict[bool, list[list[Trip]]] = defaultdict(list)
    for trips in by_file.values():
        _Comparison(trips, new, matches).run()
        by_clock[resolution_of(trips) >= MINUTE].append(trips)
    for files in by_clock.values():
        paired, before = set(matches.pairs.values()), len(matches.pairs)
        rest = sorted((trip for trips in files for trip in trips if trip.id not in paired), key=PICKUP)
        together = _Comparison(rest, new, matches)
        if len(files) > 1:
            together.run()
        together.pair_last_few()
        if len(matches.pairs) > before:
            paired = set(matches.pairs.values())
            for trips in files:
                if 2 * sum(trip.id in paired for trip in trips) >= len(trips):
                    matches.warnings.pop(trips[0].file, None)
    return matches


class _Comparison:
    """Some held rows and the new ones, on the clock and in the fields that both have."""

    def __init__(self, held: list[Trip], new: list[Trip], matches: Matches) -> None:
        self._matches, self._paired = matches, set(matches.pairs.values())
        self._whole_size = min(len(held), len(new))
        new = [trip for trip in _around(new, held) if trip.id not in matches.pairs]
        self._fields = {name for name in _EXACT if all(_has(trips, name) for trips in (held, new))}
        self._unit, self._held, self._new = on_one_clock(held, new)
        self._to_the_second = self._unit < FINEST_ROUNDING

    def run(self) -> None:
        if not (self._held and self._new):
            return
        before = len(self._matches.pairs)
        exact, ride = self._key(_EXACT), self._key(_RIDE)
        # To the minute, a start that is all that two rides have in common is no proof.
        start_is_proof = self._to_the_second or "dropoff" not in self._fields
        keys = list(dict.fromkeys([exact, ride, *self._usable(_CORRECTED), *[START] * start_is_proof]))
        found = {key: self._agreement(self._held, self._new, key, 0 if key in (exact, ride) else 0.5) for key in keys}
        proven = [key for key in keys if found[key].evidence >= _least_evidence(key == exact)]
        resent = [key for key in proven if found[key].excess >= 0.5]
        is_fine = self._unit <= MINUTE  # on a coarser clock, too many trips look alike for anything but clear cases
        for key in (exact, ride):
            is_rich = self._to_the_second or "dropoff" in key or found[key].excess >= 0.1
            is_overlap = key in proven and is_fine and is_rich and found[key].is_beyond_chance
            if is_overlap or (resent and (is_fine or key == exact)):
                self._pair(self._held, self._new, key)
            elif self._to_the_second and "dropoff" in key:  # two rides never share both ends to the second
                self._pair([trip for trip in self._held if trip.dropoff], self._new, key)
        for key in [*self._usable(_ALL_BUT_ONE), *resent] if resent and is_fine else resent[:1]:
            self._pair(self._held, self._new, key)
        rows = min((one.rows for one in found.values() if one.agreed), default=0)
        is_version = is_fine and 0 < rows <= 2 * (len(self._matches.pairs) - before)
        if is_version:
            for key in [*keys, *self._usable([*_LEFT_OVER, *[("pickup",)] * start_is_proof])]:
                self._pair(self._held, self._new, key)
        self._pair_requests(is_version or bool(resent))
        self._note_doubt(ride)

    def pair_last_few(self) -> None:
        """The new file repeats many other files, and nearly all that is left of them in its time."""
        key = self._key(_EXACT)
        held, new = in_shared_time(self._unpaired(self._held), self._new, "pickup")
        alike = Counter(map(key_of(key), held)) & Counter(map(key_of(key), self._unpaired(new)))
        if 0.8 * len(held) <= alike.total() <= len(self._matches.pairs) / 4:
            self._pair(self._held, self._new, key)

    def _key(self, names: Key) -> Key:
        return tuple(name for name in names if name in self._fields)

    def _usable(self, keys: list[Key]) -> list[Key]:
        """With a file for each area, the files may well follow one timetable."""
        by_area = all(len({trip.origin for trip in side}) == 1 for side in (self._held, self._new))
        return [key for key in keys if self._fields >= set(key) and ("origin" in key or not by_area)]

    def _pair_requests(self, is_resent: bool) -> None:
        """A request that one file has as unserved and the other as a ride. Only its time and place are the same."""
        for was_unserved in (True, False):
            held, new = (
                sorted((_as_request(trip) for trip in self._unpaired(side) if trip.unserved == unserved), key=PICKUP)
                for side, unserved in ((self._held, was_unserved), (self._new, not was_unserved))
            )
            found = self._agreement(held, new, START, 0)
            is_proof = found.evidence >= (_LEAST_REQUEST_EVIDENCE if self._to_the_second else _LEAST_EXACT_EVIDENCE)
            if is_resent or (is_proof and (found.excess >= 0.5 or found.is_beyond_chance)):
                self._pair(held, new, START)

    def _note_doubt(self, ride: Key) -> None:
        """Where many of the rows that are left look alike, though not enough to tell."""
        held, new = self._unpaired(self._held), self._unpaired(self._new)
        starts = [START]
        if self._whole_size == 1 and not self._to_the_second:  # two rides often start in one minute and area
            starts = self._usable([(*START, name) for name in ("dropoff", "destination", "amounts")])
        for key in dict.fromkeys([ride, *starts]):
            one, other = (Counter(map(key_of(key), side)) for side in in_shared_time(held, new, "pickup"))
            if not (alike := one & other):
                continue
            count, found = alike.total(), self._agreement(held, new, key, 0.25)
            is_contained = count >= 0.75 * min(one.total(), other.total()) and count >= max(5, self._whole_size / 4)
            if (
                (key == ride and is_contained)
                or (found.agreed >= 0.8 * self._whole_size and found.excess >= 0.5)
                or (found.evidence >= _LEAST_EVIDENCE and found.excess >= 0.25)
            ):
                self._matches.warnings.setdefault(next(trip.file for trip in held if key_of(key)(trip) in alike), count)

    def _unpaired(self, side: list[Trip]) -> list[Trip]:
        paired = self._paired if side is self._held else self._matches.pairs
        return [trip for trip in side if trip.id not in paired]

    def _pair(self, held: list[Trip], new: list[Trip], key: Key) -> None:
        value, waiting = key_of(key), defaultdict(list)
        for trip in held:
            if trip.id not in self._paired:
                waiting[value(trip)].append(trip)
        ranges = [
            (name, shared_range(self._held, self._new, name)) for name in ("pickup", "dropoff") if name not in key
        ]
        for trip in new:
            if trip.id in self._matches.pairs:
                continue
            candidates = waiting.get(value(trip), [])
            if other := next((other for other in candidates if _could_be_same(other, trip, ranges)), None):
                candidates.remove(other)
                self._matches.pairs[trip.id] = other.id
                self._paired.add(other.id)

    def _agreement(self, held: list[Trip], new: list[Trip], key: Key, least_share: float) -> Agreement:
        """In the time that both cover. A feed is cut into files by pickup or by drop-off, so both are tried.

        Under `least_share` it counts as none, which saves working out the chance.
        """
        windows = [in_shared_time(held, new, "pickup")]
        if "dropoff" in self._fields and (by_dropoff := in_shared_time(*windows[0], "dropoff")) != windows[0]:
            windows.append(by_dropoff)
        found = [agreement_in(window, (held, new), key, least_share, self._unit) for window in windows]
        return max(found, key=lambda one: (one.evidence >= _LEAST_EXACT_EVIDENCE, one.excess))


def _least_evidence(is_exact: bool) -> int:
    return _LEAST_EXACT_EVIDENCE if is_exact else _LEAST_EVIDENCE


def _has(trips: list[Trip], name: str) -> bool:
    return any(getattr(trip, name) is not None for trip in trips)


def _as_request(trip: Trip) -> Trip:
    return trip._replace(pickup=trip.requested or trip.pickup, dropoff=None, taxi=None)


def _could_be_same(held: Trip, new: Trip, ranges: list[tuple[str, tuple[int, int] | None]]) -> bool:
    """Not in two taxis, nor on opposite sides of the time that both files cover."""
    if held.taxi and new.taxi and held.taxi != new.taxi:
        return False
    for name, shared in ranges:
        times = getattr(held, name), getattr(new, name)
        if (
            shared
            and None not in times
            and times[0] != times[1]
            and min(times) <= shared[0]
            and max(times) >= shared[1]
        ):
            return False
    return True


def _around(trips: list[Trip], others: list[Trip]) -> list[Trip]:
    """With room for the wait between a request and its pickup."""
    return between(trips, others[0].pickup - 3 * 3600, others[-1].pickup + 3 * 3600) if others else []
