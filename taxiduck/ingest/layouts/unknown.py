"""What to say about a table that no layout knows: its columns, and the --map that would work."""

import re
import shlex

from taxiduck.ingest.layouts.trip_columns import NAMES
from taxiduck.tables.table import Table
from taxiduck.workspace import identifier

_MOST_COLUMNS_SHOWN = 40
_TIME = re.compile(r"\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}.*|1\d{9}(\d{3})?")
_COUNT_NAME = re.compile(r"pickups|trips|count|rides|demand|^n$", re.I)
_AREA_NAME = re.compile(r"area|zone|loc|cell|district|place|origin|from", re.I)


def advice(table: Table) -> str:
    columns = list(table.types)
    shown = ", ".join(column[:40] for column in columns[:_MOST_COLUMNS_SHOWN]) + ", ..." * (
        len(columns) > _MOST_COLUMNS_SHOWN
    )
    found = f"it has no header, so its columns are called {shown}" if table.headerless else f"its columns are {shown}"
    guesses = _guesses(table)
    example = " ".join(f"--map {shlex.quote(f'{column}={field}')}" for field, column in guesses.items())
    return (
        f"{found}, which is no layout that taxiduck knows. Trips need pickup_at, and either pickup_area or pickup_lat "
        "and pickup_lon; counts need area, slot and pickups; any other series, such as your own weather, "
        "needs name, slot and value. Say which column is which with "
        + (f"--map. This may work: {example}" if example else "--map COLUMN=FIELD.")
    )


def _guesses(table: Table) -> dict[str, str]:
    """From the values: times look like times, and a city's coordinates vary only in their decimals."""
    columns = list(table.types)[:_MOST_COLUMNS_SHOWN]
    rows = table.session.rows(
        f"SELECT {', '.join(f'{identifier(name)}::VARCHAR' for name in columns)} FROM {table.scan} LIMIT 200"
    )
    values = {name: [row[i].strip() for row in rows if row[i] and row[i].strip()] for i, name in enumerate(columns)}
    times = [name for name in columns if _mostly(values[name], _TIME)]
    others = [name for name in columns if name not in times]
    counts = [name for name in others if _COUNT_NAME.search(name) and _mostly(values[name], re.compile(r"\d+"))]
    counts = [name for name in counts if name != table.find(*NAMES["passengers"])]
    degrees = [name for name in others if _mostly(values[name], re.compile(r"-?\d{1,3}[.,]\d{3,}"))]
    places = [name for name in others if name not in counts + degrees and _AREA_NAME.search(name)]
    if not times:
        return {}
    if counts and (areas := places or [name for name in others if name not in counts]):
        if len(places) > 1:
            return {"origin": places[0], "destination": places[1], "slot": times[0], "trips": counts[0]}
        return {"area": areas[0], "slot": times[0], "pickups": counts[0]}
    guesses = dict(zip(("pickup_at", "dropoff_at"), times, strict=False))
    for end, pair in zip(("pickup", "dropoff"), zip(degrees[::2], degrees[1::2], strict=False), strict=False):
        lat, lon = sorted(pair, key=lambda name: _longitude_likeness(name, values[name]))
        guesses |= {f"{end}_lat": lat, f"{end}_lon": lon}
    if "pickup_lat" not in guesses:
        ids = places or [name for name in others if table.headerless and _mostly(values[name], re.compile(r"\d{1,3}"))]
        guesses |= dict(zip(("pickup_area", "dropoff_area"), ids, strict=False))
    return guesses if "pickup_lat" in guesses or "pickup_area" in guesses else {}


def _mostly(values: list[str], pattern: re.Pattern[str]) -> bool:
    return sum(bool(pattern.fullmatch(value)) for value in values) > len(values) / 2


def _longitude_likeness(name: str, values: list[str]) -> tuple[int, bool]:
    by_name = bool(re.search(r"lo?ng|lon|(^|_)x|x$", name, re.I)) - bool(re.search(r"lat|br|(^|_)y|y$", name, re.I))
    # Few cities lie beyond 65 degrees of latitude.
    return by_name, _mostly(values, re.compile(r"-?(6[5-9]|[7-9]\d|1\d\d)[.,].*"))
