"""One row for each trip: the layouts of known publishers, and any with plainly named columns."""

import shlex

from taxiduck.areas import AreaScheme
from taxiduck.errors import TaxiduckError
from taxiduck.ingest.layouts.columns import Columns
from taxiduck.ingest.layouts.publishers import Publisher, publisher_of
from taxiduck.ingest.layouts.trip_columns import NAMES, names_for
from taxiduck.ingest.layouts.trip_status import is_known_status, unserved
from taxiduck.ingest.layouts.trip_times import as_written, check_rounding, has_false_utc, time_fields
from taxiduck.ingest.reading import Reading, service_in_name
from taxiduck.ingest.rollup import roll_up_trips
from taxiduck.tables.cells import FALSE_WORDS, TRUE_WORDS, mostly
from taxiduck.tables.messages import NotOfCounts
from taxiduck.tables.table import Table
from taxiduck.workspace import identifier, literal

_TO_KM = {"km": "* 1", "mi": "* 1.609344", "m": "/ 1000"}
_PAID_IN_APP = "7"
_PLAIN_NUMBERS = ("passengers", "fare", "tip", "tolls", "congestion_fee", "cbd_fee", "total", "driver_pay")
_SIGNS_OF_PROBES = ("status", "state", "flag", "vacant", "empty", "free", "available", "speed", "heading")
# A longitude and a latitude, as JSON and WKT write them.
_POINT = r"[\[(,]\s*(-?\d{1,3}\.\d+)(?:\s*,\s*|\s+)(-?\d{1,2}\.\d+)"

Fields = dict[str, str | None]


def columns_of(table: Table, scheme: AreaScheme | None = None) -> Columns:
    own = publisher.names if (publisher := publisher_of(table)) else {}
    usual = names_for(scheme) if scheme else NAMES
    return Columns(table, {field: [field, *own.get(field, ()), *names] for field, names in usual.items()})


def recognise(table: Table, scheme: AreaScheme) -> Reading | None:
    publisher, columns = publisher_of(table), columns_of(table, scheme)
    has_point = bool(columns.find("pickup_lat") and columns.find("pickup_lon"))
    has_route = not has_point and mostly(columns.sample("route")[:50], f"(?s).*?{_POINT}.*")
    has_time = columns.find("pickup_at") or columns.find("requested_at")
    if not has_time or not (has_point or has_route or columns.find("pickup_area")):
        return None
    _refuse_probes(columns)
    if publisher:
        table.usual_date_order = publisher.date_order
        check_rounding(table, publisher)
        if table.infer("false UTC", lambda: has_false_utc(columns, publisher)):
            table.options = as_written(table).options
    # Another city's areas have numbers too, and they are not TLC's zones.
    ids_fit = not scheme.has_tlc_ids or not publisher or publisher.is_tlc
    if not ids_fit and not (has_point or has_route):
        raise TaxiduckError("its areas are not TLC's zones. Use a workspace made with `init --areas given`.")
    warnings: list[str] = []
    fields = time_fields(columns, warnings)
    for end in ("pickup", "dropoff"):
        fields[f"{end}_id"] = _id(columns, f"{end}_area", as_number=scheme.has_tlc_ids) if ids_fit else None
        fields |= {name: columns.number(name) for name in (f"{end}_lat", f"{end}_lon")}
    if has_route:
        fields |= _ends_of_route(columns, publisher, fields["seconds"])
    if fields["seconds"] and not fields["dropoff_at"]:
        fields["dropoff_at"] = f"staging.seconds_after({fields['pickup_at']}, {fields['seconds']})"
    columns.take("trip_id")  # it tells copies apart, and is not stored
    fields |= _details(columns, publisher, warnings)
    if status := unserved(columns, warnings):
        asked = f"coalesce({fields['requested_at'] or 'NULL'}, {fields['pickup_at']})"
        fields |= {
            "unserved": status,
            "pickup_at": f"CASE WHEN {status} IS NULL THEN {fields['pickup_at']} ELSE {asked} END",
            "requested_at": f"CASE WHEN {status} IS NULL THEN {fields['requested_at'] or 'NULL'} ELSE {asked} END",
        }
    return Reading(
        "trips",
        roll_up_trips,
        fields,
        (publisher and publisher.service) or service_in_name(table),
        is_tlc_zones=bool(publisher and publisher.is_tlc and fields["pickup_id"]),
        columns=columns.taken,
        publisher=publisher.name if publisher else None,
        warnings=warnings,
    )


def _refuse_probes(columns: Columns) -> None:
    table, flag = columns.table, columns.table.find(*_SIGNS_OF_PROBES)
    if not flag or not table.find("lat", "latitude") or not columns.find("taxi") or table.options.get("map"):
        return
    tells_rides = table.options.get("ride_status") or any(map(is_known_status, columns.sample("status")))
    if flag != columns.find("status") or not tells_rides:
        raise TaxiduckError(
            f"it looks like GPS probes. If {flag} marks a rider aboard, give --map {shlex.quote(flag)}=occupied. "
            f"If each row is a trip, give --map {shlex.quote(str(columns.find('pickup_at')))}=pickup_at."
        )


def _id(columns: Columns, field: str, as_number: bool) -> str | None:
    label, column = columns.label(field), columns.find(field)
    # Kept as numbers, ids are parsed once and not by every scan.
    if column and as_number and columns.type_of(field) == "VARCHAR" and all(map(str.isdecimal, columns.sample(field))):
        return f"coalesce(try_cast({identifier(column)} AS INTEGER), try_cast({label} AS INTEGER))"
    return label


def _ends_of_route(columns: Columns, publisher: Publisher | None, seconds: str | None) -> Fields:
    """A route of one point has no end."""
    route, point = columns.text("route"), literal(_POINT)
    last = literal(f"(?s){_POINT}.*{_POINT}")
    fields: Fields = {
        name: f"try_cast(regexp_extract({route}, {pattern}, {group}) AS DOUBLE)"
        for name, pattern, group in (
            ("pickup_lon", point, 1),
            ("pickup_lat", point, 2),
            ("dropoff_lon", last, 3),
            ("dropoff_lat", last, 4),
        )
    }
    if publisher and publisher.seconds_between_points and not seconds:
        is_whole = f"lower({columns.table.text('missing_data') or 'NULL'}) IS DISTINCT FROM 'true'"
        legs = f"nullif(len(string_split({route}, '[')) - 3, 0)"
        fields["seconds"] = f"CASE WHEN {is_whole} THEN {legs} * {publisher.seconds_between_points} END"
    return fields


def _details(columns: Columns, publisher: Publisher | None, warnings: list[str]) -> Fields:
    table, is_tlc = columns.table, bool(publisher and publisher.is_tlc)
    company = columns.text("company")
    if company and publisher and publisher.companies:
        named = " ".join(f"WHEN {literal(code)} THEN {literal(name)}" for code, name in publisher.companies.items())
        company = f"CASE {company} {named} ELSE {company} END"
    shared = columns.text("shared")
    fields = {name: columns.number(name) for name in _PLAIN_NUMBERS} | {
        "km": _km(columns, publisher, warnings),
        "payment_code": _PAID_IN_APP if publisher and publisher.paid_in_app else _payment(columns, is_tlc),
        "taxi": columns.text("taxi"),
        "company": company,
        "shared": shared
        and f"CASE WHEN list_contains({literal(TRUE_WORDS)}, lower({shared})) THEN true "
        f"WHEN list_contains({literal(FALSE_WORDS)}, lower({shared})) THEN false END",
        "rate_code": _id(columns, "rate_code", as_number=is_tlc),
        "extra": _extra(table),
    }
    if publisher and table.has("request_source"):
        fields |= {"vendor": table.text("vendorid"), "request_source": table.text("request_source")}
    return fields


def _extra(table: Table) -> str | None:
    pairs = []
    for name in table.options.get("keep", ()):
        if not (column := table.own_column(name)):
            raise TaxiduckError(f"--keep names {name!r}, but its columns are {', '.join(table.types)[:600]}.")
        if column in table.garbled:
            raise TaxiduckError(table.garbled[column])
        value = f"nullif({identifier(column)}, '')" if table.types[column] == "VARCHAR" else identifier(column)
        pairs.append(f"{literal(column)}, {value}")
    return f"json_object({', '.join(dict.fromkeys(pairs))})::VARCHAR" if pairs else None


def _km(columns: Columns, publisher: Publisher | None, warnings: list[str]) -> str | None:
    units = {
        "distance_km": "km",
        "distance_miles": "mi",
        "distance_m": "m",
        "distance": columns.table.options.get("distance_unit") or (publisher and publisher.distance_unit),
    }
    for field in sorted(filter(columns.find, units), key=lambda field: not columns.is_mapped(field)):
        if unit := units[field]:
            return f"{columns.number(field)} {_TO_KM[unit]}"
        cure = "Ingest it again with --distance-unit km, mi or m."
        warnings.append(NotOfCounts(f"{columns.find(field)} has no unit, so distances are left out. {cure}"))
    return None


def _payment(columns: Columns, is_tlc: bool) -> str | None:
    """Numbers mean what TLC means by them only in TLC's files."""
    if not (column := columns.find("payment")):
        return None
    columns.take("payment")
    code = f"try_cast({identifier(column)} AS TINYINT)" if is_tlc else "NULL"
    if columns.table.types[column] != "VARCHAR":
        return code
    return f"coalesce({code}, staging.payment_code({identifier(column)}))"
