"""One row for each trip: TLC's layouts, Uber's, Kaggle's, Chicago's, and any with plainly named columns."""

import logging
import re
import shlex
from datetime import timedelta

from taxiduck.areas import AreaScheme
from taxiduck.errors import TaxiduckError
from taxiduck.ingest.layouts.publishers import Publisher, publisher_of
from taxiduck.ingest.layouts.trip_columns import NAMES
from taxiduck.ingest.reading import Reading, service_in_name
from taxiduck.ingest.rollup import roll_up_trips
from taxiduck.tables.dates import has_time_of_day
from taxiduck.tables.table import Table
from taxiduck.workspace import identifier

log = logging.getLogger(__name__)

KM_PER_UNIT = {"km": 1, "mi": 1.609344, "m": 0.001}
_PAID_IN_APP = "7"
_PLAIN_NUMBERS = ("passengers", "fare", "tip", "tolls", "congestion_fee", "cbd_fee", "total")
_SIGNS_OF_COUNTS = ("pickups", "trips", "count", "trip_count", "rides", "demand", "n", "value")
_SIGNS_OF_PROBES = ("status", "state", "flag", "vacant", "empty", "free", "available", "speed", "heading")
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[AaPp][Mm])?")


def recognise(table: Table, scheme: AreaScheme) -> Reading | None:
    publisher = publisher_of(table)
    has_place = table.find(*NAMES["pickup_area"]) or (
        table.find(*NAMES["pickup_lat"]) and table.find(*NAMES["pickup_lon"])
    )
    if not has_place or not table.find(*NAMES["pickup_at"]):
        return None
    # Reading a table of counts as one trip to a row would be wrong without a sign of it.
    if not publisher and table.find(*_SIGNS_OF_COUNTS) and "pickup_at" not in table.options.get("map", {}).values():
        return None
    flag = table.find(*_SIGNS_OF_PROBES)
    if (
        flag
        and table.has("lat") | table.has("latitude")
        and table.find(*NAMES["taxi"])
        and not table.options.get("map")
    ):
        raise TaxiduckError(
            f"it looks like GPS probes. If {flag} marks a rider aboard, give --map {shlex.quote(flag)}=occupied. "
            f"If each row is a trip, give --map {shlex.quote(str(table.find(*NAMES['pickup_at'])))}=pickup_at."
        )
    if publisher:
        table.usual_date_order = publisher.date_order
        _check_rounding(table, publisher)
    # Another city's areas have numbers too, and they are not TLC's zones.
    ids_fit = not scheme.has_tlc_ids or not publisher or publisher.is_tlc
    if not ids_fit and not table.find(*NAMES["pickup_lat"]):
        raise TaxiduckError("its areas are not TLC's zones. Use a workspace made with `init --areas given`.")
    fields = {name: table.number(*NAMES[name]) for name in _PLAIN_NUMBERS}
    for end in ("pickup", "dropoff"):
        fields |= {
            f"{end}_at": _time(table, end),
            f"{end}_id": _area_id(table, end, scheme) if ids_fit else None,
            f"{end}_lat": table.number(*NAMES[f"{end}_lat"]),
            f"{end}_lon": table.number(*NAMES[f"{end}_lon"]),
        }
    minutes = table.number(*NAMES["minutes"])
    fields |= {
        "km": _km(table, publisher),
        "seconds": table.number(*NAMES["seconds"]) or (minutes and f"{minutes} * 60"),
        "payment_code": _PAID_IN_APP if publisher and publisher.paid_in_app else _payment(table, publisher),
        "taxi": table.text(*NAMES["taxi"]),
    }
    if fields["seconds"] and not fields["dropoff_at"]:
        fields["dropoff_at"] = f"staging.seconds_after({fields['pickup_at']}, {fields['seconds']})"
    if publisher and table.has("request_source"):
        fields |= {"vendor": table.text("vendorid"), "request_source": table.text("request_source")}
    is_tlc_zones = bool(publisher and publisher.is_tlc and fields["pickup_id"])
    return Reading(
        "trips", roll_up_trips, fields, publisher.service if publisher else service_in_name(table), is_tlc_zones
    )


def _area_id(table: Table, end: str, scheme: AreaScheme) -> str | None:
    label, column = table.label(*NAMES[f"{end}_area"]), table.find(*NAMES[f"{end}_area"])
    # Kept as numbers, zone ids are parsed once and not by every scan.
    is_text = scheme.has_tlc_ids and column and table.types[column] == "VARCHAR"
    if column and is_text and all(value.isdecimal() for value in table.sample(identifier(column))):
        return f"coalesce(try_cast({identifier(column)} AS INTEGER), try_cast({label} AS INTEGER))"
    return label


def _time(table: Table, end: str) -> str | None:
    column, date = table.find(*NAMES[f"{end}_at"]), table.find(*NAMES[f"{end}_date"], *NAMES["pickup_date"])
    if not column or table.types[column].startswith("TIMESTAMP"):
        return table.time(*NAMES[f"{end}_at"])
    text = f"{identifier(column)}::VARCHAR"
    if half := table.find(f"{end}_am_pm", *["am_pm"] * (end == "pickup")):
        text = f"(trim({text}) || ' ' || trim({identifier(half)}))"
    sample = table.sample(text)
    if sample and sum(bool(_TIME_OF_DAY.fullmatch(value)) for value in sample) > len(sample) / 2:
        if date and date != column:
            day = f"regexp_replace(trim({identifier(date)}::VARCHAR), '[ T]00:00(:00)?$', '')"
        elif "date" in table.options:
            day = f"'{table.options['date']}'"
        else:
            raise TaxiduckError(f"{column} has times of day and no date. Give --date, or --map COLUMN=pickup_date.")
        moment = table.time_from_text(f"({day} || ' ' || trim({text}))")
        if end == "pickup" or (date and date == table.find(*NAMES["dropoff_date"])):
            return moment
        return f"({moment} + if({moment} < {_time(table, 'pickup')}, INTERVAL 1 DAY, INTERVAL 0 DAY))"
    if not has_time_of_day(sample):
        if end == "pickup" and table.session.layout.step < timedelta(days=1):
            raise TaxiduckError(
                f"{column} has dates and no time of day. Name the times with --map COLUMN=pickup_at, or use --step 1d."
            )
        return table.time(*NAMES["pickup_at"]) if end == "pickup" else None
    return table.time_from_text(text)


def _km(table: Table, publisher: Publisher | None) -> str | None:
    stated = table.options.get("distance_unit")
    units = {
        "distance_km": "km",
        "distance_miles": "mi",
        "distance_m": "m",
        "distance": publisher and publisher.distance_unit,
    }
    mapped = set(table.options.get("map", {}).values())
    for field in sorted(units, key=lambda field: field not in mapped):
        if distance := table.number(*NAMES[field]):
            if unit := (stated or units[field]) if field == "distance" else units[field]:
                return f"{distance} * {KM_PER_UNIT[unit]}"
            log.warning(
                "%s: %s has no unit, so distances are left out. Ingest it again with --distance-unit km, mi or m.",
                table.path.name,
                table.find(*NAMES[field]),
            )
    return None


def _payment(table: Table, publisher: Publisher | None) -> str | None:
    """Numbers mean what TLC means by them only in TLC's files."""
    column = table.find(*NAMES["payment"])
    if not column:
        return None
    code = f"try_cast({identifier(column)} AS TINYINT)" if publisher and publisher.is_tlc else "NULL"
    if table.types[column] != "VARCHAR":
        return code
    return f"coalesce({code}, staging.payment_code({identifier(column)}))"


def _check_rounding(table: Table, publisher: Publisher) -> None:
    minutes = publisher.rounded_to_minutes
    if minutes and table.session.layout.step % timedelta(minutes=minutes):
        raise TaxiduckError(
            f"its times are rounded to {minutes} minutes, so the step must be a multiple of that. "
            f"Use `taxiduck rebuild --step {minutes}m`."
        )
