"""The report's part on how long riders really waited, and on the requests that were never served."""

from taxiduck.report.parts import Finding, Result, Section, computed_once
from taxiduck.workspace import Session

FEWEST_RIDERS = 20
"""An area with fewer is not ranked."""
WAIT_CUTS = [3, 4, 6, 10, 20]

_QUESTION = "How long do riders really wait?"
# Requests may be logged over fewer days than rides, and a share must set like against like.
_REQUESTS = """WITH lost AS (
            SELECT service, pickup_area AS area, requested_at::DATE AS day, count(*) AS unserved, 0 AS rides
            FROM unserved_requests GROUP BY ALL
        ), asked AS (
            FROM lost UNION ALL
            SELECT service, area, day, 0, trips FROM trip_stats SEMI JOIN lost USING (service, day)
        )"""


def waits_section(session: Session) -> Section:
    section = Section("real-waits", "Real waits", session, "taxiduck ingest FILES")
    sources = session.manifest.sources
    has_waits = any({"requested_at", "wait_seconds"} & set(source.fields) for source in sources)
    has_unserved = any(source.rows_unserved for source in sources)
    if (has_waits or has_unserved) and (absent := session.manifest.absent_trip_files()):
        section.intro = f"These are read from the trip files, and not all of them can be read. {absent[0]}"
        return section
    waits = unserved = None
    if has_waits:
        with computed_once(session, "observed_waits"):
            waits = _waits(section)
    if has_unserved:
        unserved = _unserved(section)
    section.finding = _finding(waits, unserved)
    section.intro = (
        "From the log itself, not from a simulation. A wait runs from the request to the pickup."
        if section.panels
        else "No file has the times of requests, or requests that went unserved. Ingest a log that does."
    )
    return section


def _waits(section: Section) -> Result | None:
    totals = section.add(
        "waits-by-service",
        "Waits",
        "table",
        """
        SELECT service, sum(trips)::BIGINT AS rides, weighted_avg(mean_wait_min, trips) AS mean_wait_min,
            100 * weighted_avg(over_10_min, trips) AS over_ten_minutes_pct
        FROM observed_waits GROUP BY service ORDER BY rides DESC, service
        """,
        "Reservations and requests that were never served are not in these.",
        wide=True,
    )
    section.add(
        "waits-by-hour",
        "Waits by the hour of the request",
        "line",
        f"""
        SELECT hour, weighted_avg(mean_wait_min, trips) AS mean_wait_min, service AS series
        FROM observed_waits GROUP BY service, hour HAVING sum(trips) >= {FEWEST_RIDERS} ORDER BY service, hour
        """,
        f"Hours with under {FEWEST_RIDERS} rides are left out.",
        wide=True,
    )
    section.add(
        "waits-by-area",
        "Where riders wait longest",
        "areas",
        f"""
        SELECT area, sum(trips)::BIGINT AS riders,
            if(riders >= {FEWEST_RIDERS}, weighted_avg(mean_wait_min, trips), NULL) AS mean_wait_min,
            if(riders >= {FEWEST_RIDERS}, 100 * weighted_avg(over_10_min, trips), NULL) AS over_ten_minutes_pct,
            service AS choice
        FROM observed_waits GROUP BY service, area ORDER BY sum(riders) OVER (PARTITION BY service) DESC, service, area
        """,
        wide=True,
        choose="Service",
        fewest=FEWEST_RIDERS,
        cuts={"mean_wait_min": WAIT_CUTS, "over_ten_minutes_pct": [2, 5, 10, 20, 40]},
    )
    return totals if totals.rows else None


def _unserved(section: Section) -> Result | None:
    totals = section.add(
        "unserved",
        "Requests never served",
        "table",
        f"""
        {_REQUESTS}
        SELECT service, count(DISTINCT day) AS days, sum(unserved + rides)::BIGINT AS requests,
            sum(unserved)::BIGINT AS never_served, 100 * never_served / requests AS never_served_pct
        FROM asked GROUP BY service ORDER BY requests DESC, service
        """,
        "Over the days on which any were logged. A rider who asks again is counted again.",
    )
    section.add(
        "unserved-reasons",
        "What became of them",
        "table",
        """
        SELECT service, status, count(*) AS requests
        FROM unserved_requests GROUP BY ALL ORDER BY requests DESC, service, status LIMIT 20
        """,
    )
    section.add(
        "unserved-by-area",
        "Where requests go unserved",
        "areas",
        f"""
        {_REQUESTS}
        SELECT area, sum(unserved + rides)::BIGINT AS requests,
            if(requests >= {FEWEST_RIDERS}, 100 * sum(unserved) / requests, NULL) AS never_served_pct, service AS choice
        FROM asked GROUP BY service, area ORDER BY sum(requests) OVER (PARTITION BY service) DESC, service, area
        """,
        wide=True,
        choose="Service",
        fewest=FEWEST_RIDERS,
        cuts={"never_served_pct": [2, 5, 10, 20, 40]},
    )
    return totals if totals.rows else None


def _finding(waits: Result | None, unserved: Result | None) -> Finding | None:
    """About the service with the most rides."""
    text, results = "", tuple(filter(None, (waits, unserved)))
    if unserved:
        lost = unserved.records[0]
        text = f" {lost['never_served_pct']:.1f}% of {lost['requests']:,} {lost['service']} requests were never served."
    if waits:
        own = waits.records[0]
        riders = f"{own['over_ten_minutes_pct']:.0f}% of {own['rides']:,} {own['service']} riders"
        text = f"{riders} waited over ten minutes.{text}"
        figure, caveat = f"{own['mean_wait_min']:.1f}", "Riders who gave up are not in the waits, so they run low."
        return Finding("waits", _QUESTION, text, figure, "minutes on average", caveat, results=results)
    if unserved:
        return Finding("waits", _QUESTION, text.strip(), caveat="The log has no waits.", results=results)
    return None
