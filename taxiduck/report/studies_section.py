"""The report's part on the papers' experiments."""

from taxiduck.report.parts import Section
from taxiduck.workspace import Session


def studies_section(session: Session) -> Section:
    section = Section("studies", "Studies", session, "taxiduck study steps && taxiduck study factors")
    if not {"study_steps", "study_factors"} & set(session.manifest.tables):
        return section
    section.add(
        "study-steps",
        "Length of a step",
        "line",
        """
        SELECT step_minutes AS minutes_in_a_step, rmse AS rmse_of_the_hour,
            forecaster || ', issued ' || issued AS series
        FROM study_steps WHERE step_minutes IS NOT NULL ORDER BY series, step_minutes
        """,
        empty="Run `taxiduck study steps`.",
        of="model",
    )
    section.add(
        "study-factors",
        "Choice of inputs",
        "bar",
        """
        SELECT DISTINCT coalesce(inputs, forecaster) AS inputs, rmse, model AS series
        FROM study_factors ORDER BY series, rmse DESC
        """,
        empty="Run `taxiduck study factors`.",
        horizontal=True,
        of="model",
    )
    return section
