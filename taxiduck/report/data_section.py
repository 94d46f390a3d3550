"""The report's part on the data: coverage, gaps, rejected rows, and when and where demand is."""

from taxiduck.report.parts import Section
from taxiduck.workspace import Session


def data_section(session: Session) -> Section:
    section = Section("data", "The data", session, "taxiduck ingest FILES")
    if not session.manifest.sources:
        return section
    has_unknown = "unknown_counts" in session.manifest.tables
    section.add(
        "daily",
        "Pickups each day",
        "line",
        """
        SELECT slot::DATE AS day, sum(pickups)::BIGINT AS pickups
        FROM demand GROUP BY day ORDER BY day
        """,
        "A break in the line is a gap in the data, not a day without trips."
        + " Days with unknown counts are too low, since they lack those." * has_unknown,
        "`demand` is empty. `taxiduck status` says why.",
        wide=True,
        breaks=True,
        period="month",
    )
    section.add(
        "week",
        "The week's rhythm",
        "heat",
        """
        SELECT hour, weekday, sum(mean) * 3600 / epoch(step()) AS pickups_an_hour
        FROM (
            SELECT hour(slot) AS hour, isodow(slot) AS day, dayname(min(slot))[:3] AS weekday, avg(pickups) AS mean
            FROM demand GROUP BY area, hour, day
        )
        GROUP BY hour, weekday, day ORDER BY day, hour
        """,
        "Mean pickups an hour, over all areas.",
    )
    section.add(
        "demand-map",
        "Where pickups are",
        "map",
        """
        SELECT area, avg(pickups) * 86400 / epoch(step()) AS pickups_a_day
        FROM demand GROUP BY area
        """,
    )
    section.add(
        "coverage",
        "Coverage",
        "table",
        """
        SELECT service, min(starts_at) AS starts, max(ends_at) AS ends,
            sum(epoch(ends_at - starts_at)) / 86400 AS days_covered, count(*) - 1 AS gaps
        FROM coverage WHERE service IS NOT NULL GROUP BY service ORDER BY service
        """,
    )
    section.add(
        "gaps",
        "The longest gaps",
        "table",
        """
        SELECT service, ends_at AS starts, lead(starts_at) OVER (PARTITION BY service ORDER BY starts_at) AS ends,
            epoch(ends - ends_at) / 86400 AS days
        FROM coverage WHERE service IS NOT NULL
        QUALIFY ends IS NOT NULL ORDER BY days DESC, ends_at LIMIT 8
        """,
        empty="There are none.",
    )
    if has_unknown:
        section.add(
            "unknown",
            "Unknown counts",
            "table",
            """
            SELECT service, area, count_if(NOT has_pickups) AS unknown_pickups, count_if(has_pickups) AS only_dropoffs,
                min(slot) AS first_slot, max(slot) AS last_slot
            FROM unknown_counts GROUP BY service, area ORDER BY unknown_pickups DESC, service, area LIMIT 8
            """,
            "The areas with the most counts that could not be read. Averages, models and scores leave those out.",
        )
    section.add(
        "sources",
        "Rows read",
        "table",
        """
        SELECT concat_ws(' ', service, kind) AS source, count(*) AS files, sum(rows_read) AS read,
            sum(rows_kept) AS kept, sum(rows_rejected) AS rejected
        FROM sources GROUP BY 1 ORDER BY read DESC, source
        """,
    )
    section.add(
        "rejected",
        "Rows rejected, by reason",
        "table",
        """
        SELECT kind, reason, sum(rejections.rows_rejected) AS rejected
        FROM rejections JOIN sources USING (source) GROUP BY kind, reason ORDER BY kind, rejected DESC, reason
        """,
        "The view `rejected_trips` has each trip.",
        "No row was rejected.",
    )
    return section
