"""The report: one HTML file that opens offline."""

from importlib.util import find_spec
from pathlib import Path

from taxiduck.areas import parse_scheme
from taxiduck.report.anomalies_section import anomalies_section
from taxiduck.report.area_series import area_series
from taxiduck.report.data_section import data_section
from taxiduck.report.dispatch_section import comparable_runs, dispatch_section
from taxiduck.report.failures_section import failures_section
from taxiduck.report.forecast_sections import Evaluation, forecast_section, models_section
from taxiduck.report.geography import Geography
from taxiduck.report.outlook_section import outlook_section
from taxiduck.report.pages import as_json, packed, render, write_page
from taxiduck.report.parts import Panel
from taxiduck.report.plan_section import plan_section
from taxiduck.report.predictability_section import predictability_section
from taxiduck.report.studies_section import studies_section
from taxiduck.report.waits_section import waits_section
from taxiduck.report.wording import cell, heading, shown_columns
from taxiduck.workspace import Session
from taxiduck.workspace.times import format_duration, wall_clock


def write_report(session: Session, path: Path) -> None:
    write_page(session, path, report_page(session))


def report_page(session: Session) -> bytes:
    evaluation = Evaluation.latest(session)
    sections = [
        plan_section(session),
        dispatch_section(session, comparable_runs(session)),
        waits_section(session),
        forecast_section(session, evaluation),
        failures_section(session, evaluation),
        outlook_section(session),
        anomalies_section(session),
        models_section(session, evaluation),
        data_section(session),
        predictability_section(session),
        studies_section(session),
    ]
    series = evaluation and area_series(session, evaluation)
    drawn = [panel for section in sections for panel in section.panels if panel.kind != "table" and panel.result.rows]
    data = {
        "geography": Geography.load(session).for_page(),
        "series": series,
        "panels": {panel.id: _for_script(panel) for panel in drawn},
    }
    layout = session.layout
    return render(
        "report.html",
        name=session.root.name,
        facts=f"{parse_scheme(layout.areas).label} areas, "
        f"steps of {format_duration(layout.step)}, {layout.timezone} time",
        written=wall_clock(layout.timezone),
        data_until=session.value("SELECT max(ends_at) FROM coverage"),
        synthetic=session.manifest.is_synthetic(),
        sections=sections,
        series=series,
        data=packed(as_json(data)),
        plotly=packed(_plotly_script()),
        cell=cell,
        heading=heading,
        shown_columns=shown_columns,
    )


def _for_script(panel: Panel) -> dict[str, object]:
    headings = {name: heading(name) for name in panel.result.columns}
    return {"kind": panel.kind, "columns": panel.result.by_column(), "headings": headings, **panel.options}


def _plotly_script() -> bytes:
    """plotly.js, from its Python package, which is slow to import."""
    spec = find_spec("plotly")
    assert spec and spec.origin
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_bytes()
