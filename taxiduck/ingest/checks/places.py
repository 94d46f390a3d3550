"""Do the trips start and end in the workspace's city and its areas?"""

from taxiduck.areas import Place
from taxiduck.areas.city import Box, Point
from taxiduck.ingest.checks.sample import Sample
from taxiduck.ingest.layouts.column_names import words_of
from taxiduck.ingest.reading import Misreading

_ENOUGH_ROWS = 10
_NEW_YORK_TIME = ("America/New_York", "US/Eastern", "EST5EDT")
_NOT_ZONES = set(
    "community station stand rank stop ward district tract zip zipcode postcode postal precinct county cell grid "  # noqa: SIM905
    "neighbourhood neighborhood region sector taz cluster bezirk barrio quartier".split()
)
_OTHER_MONEY = {"eur", "euro", "gbp", "cad", "aud", "inr", "jpy", "cny", "rmb", "chf", "sek", "pln", "brl", "mxn"}
_IS_POINT = "least(abs({0}_lat), abs({0}_lon)) > 0 AND greatest(abs({0}_lat), abs({0}_lon)) > 0.5"


def middle_of_pickups(sample: Sample) -> Point | None:
    lat, lon = sample.row(f"""
        SELECT quantile_disc(pickup_lat, 0.5), quantile_disc(pickup_lon, 0.5)
        FROM {sample.rows} WHERE pickup_lat * pickup_lon <> 0 AND {_IS_POINT.format("pickup")}
    """)
    return None if lat is None else Point(lat, lon)


def pickups_nowhere(sample: Sample) -> str | None:
    if sample.reading.publisher:  # some of TLC's files do record hardly any places
        return None
    rows, placed, ids = sample.row(f"""
        SELECT count(*), count_if(pickup_id IS NOT NULL OR {_IS_POINT.format("pickup")}), count(DISTINCT pickup_id)
        FROM {sample.rows}
    """)
    column = sample.column("pickup_area", "pickup_lat", "route")
    cure = "If another column has the place, give --map COLUMN=pickup_area, or pickup_lat and pickup_lon."
    if rows >= _ENOUGH_ROWS and 0 < (placed or 0) < rows / 2:
        return f"{1 - placed / rows:.0%} of its rows have no place in {column}, and are rejected. {cure}"
    if sample.scheme.takes_any_id and rows >= 10 * _ENOUGH_ROWS and ids > 0.9 * rows:
        return f"nearly every row has a value of its own in {column}, so it holds addresses or ids, not areas. {cure}"
    return None


def rounded_ids(sample: Sample) -> str | None:
    if not sample.scheme.takes_any_id:
        return None
    [rounded] = sample.row(rf"SELECT min(pickup_id) FROM {sample.rows} WHERE pickup_id ~ '\d[.,]\d+E\+\d\d'")
    if rounded:
        raise Misreading(
            f"{sample.column('pickup_area', 'area', 'origin')} has ids such as {rounded}, whose last digits a "
            "spreadsheet has dropped, so different areas would be one. Export it again with that column as text."
        )
    return None


def dropoff_points(sample: Sample) -> str | None:
    if not sample.has("dropoff_lat") or not sample.has("dropoff_lon") or not (middle := middle_of_pickups(sample)):
        return None
    city = Box.around(middle)
    rides, points, inside, turned, unmoved = sample.row(f"""
        SELECT
            count(*), count_if({_IS_POINT.format("dropoff")}),
            count(*) FILTER ({city.holds_sql(Place(None, "dropoff_lat", "dropoff_lon"))}),
            count(*) FILTER ({city.holds_sql(Place(None, "dropoff_lon", "dropoff_lat"))}),
            count(*) FILTER (dropoff_lat = pickup_lat OR dropoff_lon = pickup_lon)
        FROM {sample.rows} WHERE unserved IS NULL
    """)
    cure = "Name the right columns with --map COLUMN=dropoff_lat --map COLUMN=dropoff_lon."
    if abs(middle.lat) > 90:  # its pickups are refused when they are put in areas
        return None
    if turned > max(rides / 2, 2 * inside):
        raise Misreading(f"the latitudes and longitudes of its drop-offs seem to be swapped. {cure}")
    if rides >= _ENOUGH_ROWS and inside < rides / 5 and (points or not sample.reading.publisher):
        where = "far from the city" if (points or 0) > 2 * inside else "nowhere"
        return f"by {sample.column('dropoff_lat', 'route')}, its trips end {where}, so they have no drop-off. {cure}"
    if rides >= _ENOUGH_ROWS and unmoved > 0.95 * rides:
        return f"its drop-offs repeat a coordinate of its pickups. {cure}"
    return None


def dropoff_ids(sample: Sample) -> str | None:
    column = sample.reading.columns.get("dropoff_area") or sample.reading.columns.get("destination")
    if not column or sample.reading.publisher or (sample.scheme.is_drawn and sample.has("dropoff_lat")):
        return None
    origin, destination = ("origin", "destination")
    if sample.reading.kind == "trips":
        origin, destination = (sample.scheme.code(Place(f"{end}_id")) for end in ("pickup", "dropoff"))
    rides, starts, ends, numbered_starts, numbered_ends = sample.row(f"""
        SELECT count(*), count(a), count(b), avg((try_cast(a AS DOUBLE) NOT NULL)::INTEGER) FILTER (a NOT NULL),
            avg((try_cast(b AS DOUBLE) NOT NULL)::INTEGER) FILTER (b NOT NULL)
        FROM (SELECT {origin} AS a, {destination} AS b FROM {sample.rows} WHERE unserved IS NULL)
    """)
    cure = f"Name the right column with --map COLUMN={'dropoff_area' if sample.has('dropoff_id') else 'destination'}."
    if rides < _ENOUGH_ROWS or not starts:
        return None
    if ends < starts / 5:
        return f"by {column}, its trips end in no area of this workspace, so they have no destination. {cure}"
    if abs(numbered_starts - numbered_ends) > 0.9:
        return f"one end of its trips has numbers and the other has names, so {column} names other areas. {cure}"
    return None


def foreign_ids(sample: Sample) -> str | None:
    """Most cities number their areas from 1, and those numbers are all zones of New York too."""
    if not sample.scheme.has_tlc_ids or sample.reading.publisher or not sample.has("pickup_id"):
        return None
    zones, others = sample.row(f"""
        SELECT count(*) FILTER (id BETWEEN 1 AND 263), count(*) FILTER (id > 265)
        FROM (SELECT try_cast(pickup_id AS INTEGER) AS id FROM {sample.rows})
    """)
    column, table = sample.column("pickup_area", "area", "origin"), sample.table
    cities = {name: sql for name, sql in sample.unread.items() if words_of(name)[-1:] == ["city"]}
    is_new_york = "bool_or(regexp_matches(lower({0}), 'new.?york|nyc?$|manhattan|brooklyn|queens|bronx'))"
    signs = {
        f"the workspace's time zone is {table.timezone}": table.timezone not in _NEW_YORK_TIME,
        "that is no name for TLC's zones": _NOT_ZONES.intersection(words_of(column)),
        "its money is not in dollars": any(
            _OTHER_MONEY.intersection(words_of(name)) or {*"€£¥₹"} & {*name} for name in table.types
        ),
        "it names another city": False in sample.for_each(cities, is_new_york).values(),
        "many are above 265, the last zone": others >= max(3, zones / 10),
    }
    if zones and (sign := next((sign for sign, is_seen in signs.items() if is_seen), None)):
        return (
            f"the ids in {column} are taken as New York's taxi zones, but {sign}. For another city's ids, use a "
            "workspace made with `init --areas given`, or run `taxiduck rebuild --areas given`."
        )
    return None
