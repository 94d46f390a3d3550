"""Guesses at the --map for a table, from its columns' names and values. None is shown before it has been tried."""

import re
from collections.abc import Iterator
from difflib import SequenceMatcher

from taxiduck.areas import AreaScheme
from taxiduck.ingest.layouts.column_names import event_in_name, is_count_name, is_id_name, words_of
from taxiduck.ingest.layouts.trip_status import is_known_status, means_no_ride
from taxiduck.tables.cells import PLACEHOLDERS, TIME_OF_DAY, mostly
from taxiduck.tables.dates import has_time_of_day
from taxiduck.tables.table import Table
from taxiduck.workspace import identifier

Map = dict[str, str]
"""A field for each column."""

_MOST_COLUMNS = 80
_TIME = r"(\w+,? )?\d{1,4}[-/. ]+\w{1,9}[-/., ]+\d{2,4}.*|\d{4}[-/.]\d\d?[-/.]\d.*|1\d{9}(\d{3})?|20\d{6,12}"
_DEGREES = r"-?\d{1,3}[.,]\d{3,}"
_PLACE = re.compile(
    r"area|zone|zona|district|station|location|\b(loc|cell|place|point|stand|rank|stop|ward|region|borough|county"
    r"|tract|zip|postcode|postal|neighbou?rhood|suburb|sector|geohash|hex|taz|bezirk|stadtteil|ort|barrio|quartier)\b"
)
_NOT_A_PLACE = re.compile(r"time|date|type|status|count\b|lat|lon|lng|fee|fare|hour")
_BOOKKEEPING = re.compile(r"updat|modif|load|export|insert|ingest|birth|expir|paid|payment|cancel|accept|assign")


def guesses(table: Table, scheme: AreaScheme) -> Iterator[Map]:
    """The likeliest first."""
    columns = _Guesser(table)
    yield from columns.counts()
    yield from columns.trips(points_first=scheme.is_drawn)


class _Guesser:
    def __init__(self, table: Table) -> None:
        names = list(table.types)[:_MOST_COLUMNS]
        selected = ", ".join(f"trim({identifier(name)}::VARCHAR)" for name in names)
        rows = table.session.rows(f"SELECT {selected} FROM {table.scan} WHERE NOT {table.broken} LIMIT 500")
        self._headerless = table.headerless
        self._values = {
            name: values
            for name, cells in zip(names, zip(*rows, strict=True), strict=False)
            if (values := [cell for cell in cells if cell and cell.lower() not in PLACEHOLDERS])
        }
        timed = [name for name in self._like(_TIME) if not is_id_name(name) and not _BOOKKEEPING.search(_spelt(name))]
        self._dates = [name for name in timed if not has_time_of_day(self._values[name])]
        self._clocks = [name for name in self._like(TIME_OF_DAY) if not re.search("dur|wait", _spelt(name))]
        self._times = [name for name in timed if name not in self._dates] or (self._clocks if self._dates else [])
        self._hours = [name for name in self._like(r"[01]?\d|2[0-3]") if {"hour", "hr", "stunde"} & {*words_of(name)}]
        self._degrees = [name for name in self._like(_DEGREES) if self._is_one_city(name)]
        self._others = [name for name in self._values if name not in [*timed, *self._clocks, *self._degrees]]

    def counts(self) -> Iterator[Map]:
        counts = [name for name in self._like(r"\d[\d,]*(\.0)?") if name in self._others and is_count_name(name)]
        slot = self._when({"slot": (self._times or self._dates or [""])[0]}, "date", "hour")
        if not counts or "" in slot:
            return
        others = [name for name in self._others if name not in [*counts, *slot]]
        origin, destination = self._places(others)
        labels = [name for name in others if not mostly(self._values[name], r"[-\d.,]+")]
        if origin and destination:
            yield {origin: "origin", destination: "destination", **slot, counts[0]: "trips"}
        elif area := origin or (len(labels) == 1 and labels[0]):
            dropoffs = [name for name in others if re.fullmatch(r"((n|num|total) )?drop ?offs?( count)?", _spelt(name))]
            yield {area: "area", **slot, counts[0]: "pickups", **dict.fromkeys(dropoffs[:1], "dropoffs")}
        else:
            yield {**slot, counts[0]: "pickups"}

    def trips(self, points_first: bool) -> Iterator[Map]:
        times = self._when(self._trip_times(), "pickup_date", "pickup_hour")
        if not {"pickup_at", "requested_at"} & {*times.values()} or self._is_wide(next(iter(times))):
            return
        statuses = [name for name in self._others if self._is_status(name)]
        origin, destination = self._places([name for name in self._others if name not in times])
        areas = {name: field for name, field in ((origin, "pickup_area"), (destination, "dropoff_area")) if name}
        places = [self._points(), areas if origin else {}]
        for place in filter(None, places if points_first else reversed(places)):
            yield times | place | dict.fromkeys(statuses[:1], "status")

    def _is_wide(self, time: str) -> bool:
        """Whether it has a row for each slot and a column of counts for each area."""
        areas = [name for name in self._like(r"\d+") if _is_place_name(name) and not event_in_name(name)]
        times = self._values[time]
        return len(areas) > 2 and len({*times}) == len(times) and mostly(times, r"[^:]*(:\d[05](:00)?([^:\d].*)?)?")

    def _when(self, times: dict[str, str], date: str, hour: str) -> Map:
        """With the column that gives times of day their date, or dates their hour. `times` has a column by field."""
        columns = {column: field for field, column in times.items()}
        if columns.keys() & {*self._clocks}:
            starts = [name for name in self._dates if event_in_name(name) != "dropoff"]
            ends = [name for name in self._dates if name not in starts and "dropoff_at" in times]
            return dict.fromkeys(starts[:1], date) | dict.fromkeys(ends[:1], "dropoff_date") | columns
        return columns | dict.fromkeys(self._hours[:1] if columns.keys() & {*self._dates} else [], hour)

    def _trip_times(self) -> dict[str, str]:
        """By their names, and otherwise by their order in the file."""
        candidates = self._times or self._dates
        fields = {"request": "requested_at", "pickup": "pickup_at", "dropoff": "dropoff_at"}
        times = {fields[event]: name for name in reversed(candidates) if (event := event_in_name(name))}
        unnamed = [name for name in candidates if not event_in_name(name)]
        if "pickup_at" not in times and 0 < len(unnamed) <= 2:
            times = dict(zip(("pickup_at", "dropoff_at"), unnamed, strict=False)) | times
        elif stop := next((name for name in unnamed if "stop" in words_of(name)), None):
            times.setdefault("dropoff_at", stop)
        return {field: times[field] for field in fields.values() if field in times}

    def _places(self, names: list[str]) -> tuple[str | None, str | None]:
        """The two ends must be named alike, or one could be a station's id and the other a station's name."""
        places = list(filter(_is_place_name, names))
        if self._headerless:
            numbered = [name for name in self._like(r"\d{1,3}") if name in names and not self._is_serial(name)]
            return (numbered[0], None) if len(numbered) == 1 and not self._degrees else (None, None)
        ends = [name for name in places if event_in_name(name) == "dropoff"]
        starts = [name for name in places if name not in ends]
        if not starts:
            return None, None
        # A county or a borough holds many areas, and an id is steadier than a name.
        named = [name for name in starts if event_in_name(name) == "pickup"] or starts
        origin = max(named, key=lambda name: (len({*self._values[name]}), is_id_name(name)))
        return origin, max(ends, key=lambda name: SequenceMatcher(None, origin, name).ratio(), default=None)

    def _points(self) -> Map:
        pairs = list(zip(self._degrees[::2], self._degrees[1::2], strict=False))
        if len(pairs) == 2 and event_in_name(pairs[0][0]) != event_in_name(pairs[0][1]):  # both latitudes come first
            pairs = [(pairs[0][0], pairs[1][0]), (pairs[0][1], pairs[1][1])]
        pairs.sort(key=lambda pair: {"pickup": 0, "dropoff": 2}.get(event_in_name(pair[0]) or "", 1))
        if not pairs or event_in_name(pairs[0][0]) == "dropoff":
            return {}
        lat, lon = sorted(pairs[0], key=self._longitude_likeness)
        points = {lat: "pickup_lat", lon: "pickup_lon"}
        if len(pairs) > 1:  # whatever they are called, the drop-offs' latitudes are those like the pickups'
            ends = sorted(pairs[-1], key=lambda name: abs(self._quantile(name, 0.5) - self._quantile(lat, 0.5)))
            points |= dict(zip(ends, ("dropoff_lat", "dropoff_lon"), strict=True))
        return points

    def _longitude_likeness(self, name: str) -> tuple[int, bool]:
        spelt = _spelt(name)
        by_name = bool(re.search(r"lo?ng|lon|länge|x$", spelt)) - bool(re.search(r"lat|breite|y$", spelt))
        # Few cities lie beyond 65 degrees of latitude.
        return by_name, mostly(self._values[name], r"-?(6[5-9]|[7-9]\d|1\d\d)[.,].*")

    def _like(self, pattern: str) -> list[str]:
        return [name for name, values in self._values.items() if mostly(values, pattern)]

    def _is_one_city(self, name: str) -> bool:
        """A city's coordinates differ only in their decimals."""
        low, high = self._quantile(name, 0.25), self._quantile(name, 0.75)
        return high - low < 0.6 and 0.01 < abs(low) <= 180

    def _quantile(self, name: str, share: float) -> float:
        numbers = sorted(float(text.replace(",", ".")) for text in self._values[name] if re.fullmatch(_DEGREES, text))
        return numbers[int(share * len(numbers))]

    def _is_serial(self, name: str) -> bool:
        return len({*self._values[name]}) == len(self._values[name]) > 20

    def _is_status(self, name: str) -> bool:
        values = {value.lower() for value in self._values[name]}
        is_of_rides = all(map(is_known_status, values)) and "pay" not in name.lower()
        return is_of_rides and any(map(means_no_ride, values - {"no"}))


def _is_place_name(column: str) -> bool:
    is_an_end = event_in_name(column) in ("pickup", "dropoff") and len(words_of(column)) == 1
    spelt = _spelt(column)
    is_place = is_an_end or _PLACE.search(spelt) or re.search("(?i)(^|_)h3(_|$)", column)
    return bool(is_place) and not _NOT_A_PLACE.search(spelt) and not is_count_name(column)


def _spelt(column: str) -> str:
    return " ".join(words_of(column))
