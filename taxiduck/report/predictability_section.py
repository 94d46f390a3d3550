"""The report's part on predictability."""

from taxiduck.report.parts import Section
from taxiduck.workspace import Session, literal


def predictability_section(session: Session) -> Section:
    section = Section("predictability", "Predictability", session, "taxiduck predictability --predictors")
    measured = session.rows("""
        SELECT service, step, q FROM predictability GROUP BY service, step, q
        ORDER BY
            (service, step, q) IN (SELECT (service, step, q) FROM predictability_deciles) DESC,
            count_if(NOT quiet) DESC, service, step, q
    """)
    if not measured:
        return section
    service, step, q = measured[0]
    rows = f"service = {literal(service)} AND step = {literal(step)} AND q = {q}"
    section.intro = (
        f"How often any predictor could get an area's level of demand exactly right (Zhao et al., 2016), for {service} "
        f"in steps of {step} and levels of {q} pickups. Quiet areas only look predictable, so the bounds and the map "
        "leave them out."
    )
    if len(measured) > 1:
        section.intro += f" The view `predictability` has {len(measured) - 1} other measurements."
    all_quiet = "Every area is quiet. Run `taxiduck predictability --q 1`."
    section.add(
        "bounds",
        "The three bounds",
        "line",
        f"""
        SELECT tenth / 10 + 0.05 AS bound, count_if(least(floor(value * 10), 9) = tenth) AS areas, series
        FROM (
            UNPIVOT (FROM predictability WHERE {rows} AND NOT quiet)
            ON pi_random AS random, pi_shannon AS Shannon, pi_max AS Πmax INTO NAME series VALUE value
        ), range(10) AS tenths (tenth)
        GROUP BY series, tenth ORDER BY series DESC, tenth
        """,
        "Areas in each tenth of the scale.",
        all_quiet,
    )
    section.add(
        "pi-map",
        "Πmax by area",
        "map",
        f"SELECT area, pi_max AS pimax FROM predictability\nWHERE {rows} AND NOT quiet",
        empty=all_quiet,
        even=True,
    )
    section.add(
        "deciles",
        "Predictors by decile of Πmax",
        "line",
        f"""
        SELECT decile, right_levels AS share_of_levels_right, predictor AS series
        FROM predictability_deciles WHERE {rows}
        UNION
        SELECT decile, pi_max, 'Πmax, the bound' FROM predictability_deciles WHERE {rows}
        ORDER BY series, decile
        """,
        empty="Run `taxiduck predictability --predictors`.",
        wide=True,
        of="model",
    )
    return section
