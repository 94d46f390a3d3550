"""Is each row what it was taken for? Counts, measurements and GPS points can all pass for trips."""

import shlex

from taxiduck.ingest.checks.sample import KINDS_OF_RIDE, Sample
from taxiduck.ingest.layouts.column_names import is_count_name, is_id_name, words_of
from taxiduck.ingest.layouts.long_tables import WHOLE_CITY
from taxiduck.ingest.reading import Misreading
from taxiduck.workspace import literal

_ENOUGH_ROWS = 12
_MOST_KINDS = 12
_PLACE = "(pickup_id, pickup_lat, pickup_lon)"
_NUMBER = "try_cast(replace({0}::VARCHAR, ',', '.') AS DOUBLE)"
_CALENDAR = {"year", "month", "day", "weekday", "dow", "week", "hour", "minute", "quarter", "dayofweek"}
_OF_A_RIDE = ("dropoff_at", "fare", "km", "seconds", "payment_code", "taxi", "unserved")


def counts_as_trips(sample: Sample) -> str | None:
    places, on_grid, has_seconds, has_lengths = sample.row(f"""
        SELECT
            count(DISTINCT {_PLACE}), max(epoch(pickup_at) % 300) = 0, count(DISTINCT second(pickup_at)) > 3,
            count(DISTINCT dropoff_at - pickup_at) > 1
        FROM {sample.rows}
    """)
    is_stated = sample.reading.publisher or "pickup_at" in sample.table.options.get("map", {}).values()
    if has_seconds or (has_lengths and not on_grid) or (is_stated and (has_lengths or not on_grid)):
        return None
    is_whole = f"count_if({_NUMBER} >= 0 AND {_NUMBER} % 1 = 0) > 0.8 * count({{0}}) AND bool_or({_NUMBER} <> 1)"
    for column, is_count in sample.for_each(_named(sample, counts=True), is_whole).items():
        if is_count:
            if not on_grid and sample.has(*_OF_A_RIDE):
                return f"{column} looks like a count of trips, but each row counts as one. {_if_trips(column)}"
            raise Misreading(f"{column} looks like a count of trips, so a row is not one trip. {_if_trips(column)}")
    if not on_grid or has_lengths:
        return None
    mapped = sample.table.options.get("map", {}).values()
    guessed = {sample.column(name): name for name in ("total", "passengers") if sample.has(name) and name not in mapped}
    varies = f"{is_whole} AND count(DISTINCT {{0}}) > 2 AND count(DISTINCT ({{0}}, {_PLACE})) > {places}"
    is_ride = sample.has(*_OF_A_RIDE)
    found = sample.for_each(_named(sample, counts=False) | guessed, varies)
    if not (counts := [name for name, is_count in found.items() if is_count and not (name in guessed and is_ride)]):
        return None
    doubt = (
        f"so {counts[0]} may count its trips. If so, give --map for the fields area, slot and pickups. "
        f"{_if_trips(counts[0], guessed.get(counts[0]))}"
    )
    if not _never_share_a_slot(sample):
        split = _split_by(sample)
        return split and f"it never has two rows for one area, time and {split}, {doubt}"
    doubt = f"it never has two rows for one area and time, {doubt}"
    if is_ride:
        return doubt
    raise Misreading(doubt)


def _never_share_a_slot(sample: Sample, *kinds: str) -> bool:
    """Whether hardly any two rows have the same time and places, though chance would give many such pairs."""
    shared, by_chance = sample.row(f"""
        WITH times AS (
            SELECT pickup_at, epoch(pickup_at - lag(pickup_at) OVER (ORDER BY pickup_at)) AS gap
            FROM (SELECT DISTINCT pickup_at FROM {sample.rows})
        )
        SELECT sum(rows - slots), sum(rows * (rows - 1) / 2) / (SELECT sum(gap) / min(gap) + 1 FROM times)
        FROM (
            SELECT count(*) AS rows, count(DISTINCT pickup_at) AS slots
            FROM {sample.rows} GROUP BY {", ".join([_PLACE, "dropoff_id", "dropoff_lat", *kinds])}
        )
    """)
    return bool(by_chance and by_chance >= 10 and shared <= by_chance / 25)


def _split_by(sample: Sample) -> str | None:
    """A column, such as a vendor's, by which a table of counts has a few rows for each place and slot."""
    read = {sample.column(field): field for field in KINDS_OF_RIDE if sample.has(field)}
    values = sample.for_each(candidates := read | sample.unread, "count(DISTINCT {0})")
    few = [column for column, count in values.items() if 1 < count <= _MOST_KINDS]
    for columns in dict.fromkeys([*((column,) for column in few), tuple(few)]):
        if columns and _never_share_a_slot(sample, *(candidates[column] for column in columns)):
            return " and ".join(columns)
    return None


def series_as_trips(sample: Sample) -> str | None:
    if sample.has("dropoff_id", "dropoff_lat"):
        return None
    rows, places, gap, regular = sample.row(f"""
        WITH gaps AS (
            SELECT round(epoch(pickup_at - lag(pickup_at) OVER (PARTITION BY {_PLACE} ORDER BY pickup_at)), -1) AS gap
            FROM {sample.rows}
        )
        SELECT count(*), count_if(gap IS NULL), mode(gap), count_if(gap = (SELECT mode(gap) FROM gaps)) FROM gaps
    """)
    if not gap or rows < _ENOUGH_ROWS * places or regular < 0.55 * rows:
        return None
    where = "one place" if places == 1 else f"each of {places:,} places"
    doubt = f"its rows come at {where} on a regular clock, as measurements do and trips do not."
    varies = "count(DISTINCT {0}) > 1 AND count_if(regexp_matches({0}, '^[-+]?[0-9.]')) > count({0}) / 2"
    measured = [column for column, found in sample.for_each(_named(sample, counts=False), varies).items() if found]
    cure = "If it is weather or another series, name its columns with --map."
    if (measured or len(sample.unread) > 2) and not sample.has(*_OF_A_RIDE):
        raise Misreading(f"{doubt} {cure}")
    return f"{doubt} Each is counted as a pickup. {cure}" if places == 1 or not sample.has(*_OF_A_RIDE) else None


def probes_as_trips(sample: Sample) -> str | None:
    """A vehicle's next GPS point is close to its last, and its next pickup is anywhere."""
    if sample.reading.publisher or not sample.has("pickup_lat") or sample.has("dropoff_at", "dropoff_lat", "fare"):
        return None
    vehicles = {sample.column("taxi"): "taxi"} if sample.has("taxi") else dict(list(sample.unread.items())[:6])
    for column, vehicle in [*vehicles.items(), (None, "0")]:
        steps, seconds, step_km, spread_km = sample.row(f"""
            SELECT count(seconds), median(seconds), quantile_disc(step_km, 0.75), quantile_disc(spread_km, 0.75)
            FROM (
                SELECT
                    epoch(pickup_at - lag(pickup_at) OVER path) AS seconds,
                    staging.flat_km(lat, lon, lag(lat) OVER path, lag(lon) OVER path) AS step_km,
                    staging.flat_km(lat, lon, avg(lat) OVER own, avg(lon) OVER own) AS spread_km
                FROM (SELECT pickup_at, pickup_lat AS lat, pickup_lon AS lon, {vehicle} AS vehicle FROM {sample.rows})
                WHERE abs(lat) BETWEEN 0.5 AND 90 AND abs(lon) <= 180
                WINDOW own AS (PARTITION BY vehicle), path AS (PARTITION BY vehicle ORDER BY pickup_at)
            )
        """)
        if steps >= 2 * _ENOUGH_ROWS and 0 < seconds <= 660 and step_km < spread_km / 2.5:
            doubt = (
                "its points follow one another along a vehicle's path, so they are GPS probes and not pickups. Trips "
                "can be found in probes only from a column that marks a rider aboard: give --map for the fields "
                "taxi, time, lat, lon and occupied."
            )
            if column is None:
                return doubt
            raise Misreading(doubt)
    return None


def trips_as_counts(sample: Sample) -> str | None:
    [seconds] = sample.row(f"SELECT count(DISTINCT second(slot)) FROM {sample.rows}")
    if seconds > 3:
        raise Misreading(f"the times in {sample.column('slot')} are at any second, so they are no slots of counts.")
    return None


def ids_as_counts(sample: Sample) -> str | None:
    column = sample.column("pickups", "trips")
    if is_count_name(column) or not sample.reading.columns:
        return None
    rows, areas, pairs, values, span, whole = sample.row(f"""
        SELECT
            count(trips), count(DISTINCT origin), count(DISTINCT (origin, trips)), count(DISTINCT trips),
            max(trips) - min(trips) + 1, count_if(staging.is_count(trips))
        FROM {sample.rows} WHERE trips IS NOT NULL
    """)
    cure = "Name the column of counts with --map COLUMN=pickups."
    if rows >= _ENOUGH_ROWS and whole < rows / 2:
        raise Misreading(f"most values of {column} are not whole numbers from 0 up, so they count no trips. {cure}")
    if rows >= _ENOUGH_ROWS * areas > 0 and (pairs == areas or (values == span == rows and is_id_name(column))):
        how = "never changes within an area" if pairs == areas else "numbers the rows"
        return f"{column} {how}, so it looks like an id and not like a count of trips. {cure}"
    return None


def areas_as_city(sample: Sample) -> str | None:
    if sample.reading.fields["origin"] != literal(WHOLE_CITY):
        return None
    rows, slots = sample.row(f"SELECT count(*), count(DISTINCT slot) FROM {sample.rows}")
    if rows > 1.5 * slots and sample.unread:
        return (
            "it has several rows for each slot, which are added up as counts of the whole city. If one of "
            f"{', '.join(sample.unread)[:200]} names areas, give --map COLUMN=area."
        )
    return None


def _named(sample: Sample, counts: bool) -> dict[str, str]:
    """The unread columns that are named as counts are, or else the others that could hold a quantity."""
    return {
        column: name
        for column, name in sample.unread.items()
        if is_count_name(column) == counts
        and (counts or not (is_id_name(column) or _CALENDAR.intersection(words_of(column))))
    }


def _if_trips(column: str, field: str | None = None) -> str:
    option = f"--map {shlex.quote(f'{column}={field}')}" if field else f"--keep {shlex.quote(column)}"
    return f"If each row is one trip, say so with {option}."
