"""The --map under which a table that no layout knows would be read as weather."""

import re
from dataclasses import replace

from taxiduck.ingest.layouts.weather.column_names import NAMES, column_of, stated_unit
from taxiduck.ingest.layouts.weather.own_table import STATIONS, OwnTable
from taxiduck.ingest.layouts.weather.units import HOTTEST_C
from taxiduck.ingest.trial import options_needed
from taxiduck.tables.errors import READ_ERRORS
from taxiduck.tables.table import Table, plain_name
from taxiduck.workspace import identifier

_TIME = re.compile(r"\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}.*|1\d{9}(\d{3})?|20\d{8}(\d\d)?")
_PLACE = re.compile(r"station|site|sensor|city|location|airport")
_MOSTLY_KEPT = "SELECT avg((fault IS NULL)::INTEGER) > 0.8 FROM weather_rows"


def guess_map(table: Table) -> dict[str, str]:
    """Empty unless the table has a temperature and another figure, and passes every check when it is read so."""
    if table.filtered:
        table = replace(table, scan=f"(FROM {table.scan} WHERE NOT {table.filtered})")
    found = {figure: column for figure in NAMES if (column := column_of(table, figure))}
    units = {figure: stated_unit(figure, column) for figure, column in found.items()}
    if len(found) < 2 and not any(units.values()):
        return {}
    if "temperature" in found and not units["temperature"]:
        units["temperature"] = _scale(table, found["temperature"], set(units.values()))
    if "precipitation" in found and not units["precipitation"]:
        units["precipitation"] = {"c": "mm", "k": "mm", "f": "in"}.get(units.get("temperature") or "")
    mapping = {column: f"{figure}_{units[figure]}" for figure, column in found.items() if units[figure]}
    if not mapping:
        return {}
    places = [name for name in table.types if _PLACE.search(plain_name(name)) and name not in mapping]
    if places and not table.find(*STATIONS):
        mapping[places[0]] = "station"
    times = [name for name in table.types if any(map(_TIME.fullmatch, _sample(table, name)[:1]))]
    choices = [mapping] * OwnTable(table).has_time() + [{time: "time"} | mapping for time in times[:1]]
    choices += [{name: field.replace("precipitation", "accumulated") for name, field in one.items()} for one in choices]
    return next((choice for choice in choices if _reads_well(table, choice)), {})


def _sample(table: Table, column: str) -> list[str]:
    return table.sample(f"{identifier(column)}::VARCHAR")


def _scale(table: Table, column: str, other_units: set[str | None]) -> str | None:
    """A winter's °F and a summer's °C are alike, which leaves the scale open only where °F are in use."""
    high = table.session.value(
        f"SELECT quantile_disc(x, 0.98) FROM (SELECT {table.number(column)} AS x FROM {table.scan}) WHERE x < 400"
    )
    if high is None or high > HOTTEST_C:
        return high and ("k" if high > 200 else "f")
    if other_units & {"in", "mph"}:
        return "f" if "in" in other_units else None
    is_american = table.timezone.startswith(("America/", "US/"))
    return "c" if other_units & {"mm", "kmh", "ms"} or not is_american or high < 28 else None


def _reads_well(table: Table, mapping: dict[str, str]) -> bool:
    try:
        return options_needed(replace(table, options=table.options | {"map": mapping}), _passes_checks) is not None
    except READ_ERRORS:
        return False


def _passes_checks(table: Table) -> bool:
    layout = OwnTable(table)
    with layout.rows():
        is_kept = table.session.value(_MOSTLY_KEPT) and layout.has_regular_clock()
    # A doubt about the clock is no fault of the map, and ingest will name its cure.
    return bool(is_kept) and all(warning.endswith(layout.advice.clock) for warning in layout.warnings)
