"""The report: one HTML file that opens offline."""

from importlib.util import find_spec
from pathlib import Path

from taxiduck.areas import parse_scheme
from taxiduck.report import forecast_sections as forecasts
from taxiduck.report.area_series import area_series
from taxiduck.report.data_section import data_section
from taxiduck.report.dispatch_section import comparable_runs, dispatch_finding, dispatch_section
from taxiduck.report.geography import Geography
from taxiduck.report.pages import as_json, packed, render, write_page
from taxiduck.report.plan_section import plan_section
from taxiduck.report.predictability_section import predictability_section
from taxiduck.workspace import Session
from taxiduck.workspace.times import format_duration, wall_clock


def write_report(session: Session, path: Path) -> None:
    write_page(session, path, report_page(session))


def report_page(session: Session) -> bytes:
    evaluation, runs = forecasts.Evaluation.latest(session), comparable_runs(session)
    findings = [
        forecasts.accuracy_finding(session, evaluation),
        forecasts.failure_finding(session, evaluation),
        dispatch_finding(session, runs),
    ]
    sections = [
        plan_section(session),
        forecasts.forecast_section(session, evaluation),
        forecasts.models_section(session, evaluation),
        dispatch_section(session, runs),
        data_section(session),
        predictability_section(session),
        forecasts.studies_section(session),
    ]
    series = evaluation and area_series(session, evaluation)
    drawn = [panel for section in sections for panel in section.panels if panel.kind != "table" and panel.result.rows]
    data = {
        "geography": Geography.load(session).for_page(),
        "series": series,
        "panels": {one.id: {"kind": one.kind, "columns": one.result.by_column(), **one.options} for one in drawn},
    }
    layout = session.layout
    return render(
        "report.html",
        name=session.root.name,
        facts=f"{parse_scheme(layout.areas).label} areas, "
        f"steps of {format_duration(layout.step)}, {layout.timezone} time",
        written=wall_clock(layout.timezone),
        synthetic=session.manifest.is_synthetic(),
        findings=findings,
        sections=sections,
        series=series,
        data=packed(as_json(data)),
        plotly=packed(_plotly_script()),
    )


def _plotly_script() -> bytes:
    """plotly.js, from its Python package, which is slow to import."""
    spec = find_spec("plotly")
    assert spec and spec.origin
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_bytes()
