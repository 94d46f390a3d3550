"""What a workspace holds, where its gaps are, and what to run next."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

from taxiduck.api.refresh.state import RefreshState
from taxiduck.errors import TaxiduckError
from taxiduck.ingest.configuration import unapplied_settings
from taxiduck.ingest.coverage.gaps import period_text, undeclared_gaps
from taxiduck.ingest.coverage.watermarks import watermark_notes
from taxiduck.ingest.feeds.inbox_files import headers_of, refusals, waiting_files
from taxiduck.ingest.kept_warnings import standing_warnings
from taxiduck.ingest.unknown_counts import unknown_count_notes
from taxiduck.listing import counted
from taxiduck.models import DESTINATION_KINDS, OBSERVED_WEATHER, PICKUPS, PRETRAINED
from taxiduck.workspace import Session, literal
from taxiduck.workspace.faults import model_problems, table_problems
from taxiduck.workspace.settings import SETTINGS_FILE, Settings
from taxiduck.workspace.times import format_duration, from_seconds

_MOST_GAPS = 8
_TINTS = {"problem": "#d5000030", "warning": "#e69f0030", "next": "#0072b230"}  # translucent, for dark themes too
_OPTIONAL = ("destination models scored", "plans")
# The default model's own class says so too, but importing it would take seconds.
_DAYS_FOR_PRETRAINED, _DAYS_TO_TRAIN = 2, 7


class Finding(NamedTuple):
    topic: str
    detail: str


class Status(list[Finding]):
    """A list of findings, which a notebook or a prompt shows as a table."""

    def __repr__(self) -> str:
        return "\n".join(f"{topic:<10} {detail}" for topic, detail in self)

    def _repr_html_(self) -> str:
        from html import escape

        rows, cell = [], "text-align: left; vertical-align: top"
        for topic, detail in self:
            pieces = escape(detail).split("`")
            text = "".join(f"<code>{piece}</code>" if odd % 2 else piece for odd, piece in enumerate(pieces))
            tint = f"; background: {_TINTS[topic]}" if topic in _TINTS else ""
            rows.append(f'<tr><th style="{cell}{tint}">{topic}</th><td style="{cell}{tint}">{text}</td></tr>')
        # Those classes keep Jupyter from setting what is between two dollars as mathematics.
        return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(rows)}</table>'


def findings(session: Session, settings: Settings) -> Iterator[Finding]:
    layout, manifest = session.layout, session.manifest
    yield Finding("workspace", str(session.root))
    yield Finding("settings", f"areas {layout.areas}, step {format_duration(layout.step)}, time zone {layout.timezone}")
    if damaged := table_problems(session.root, manifest):  # the rest would read them
        yield from (Finding("problem", problem) for problem in damaged)
        return
    yield from _sources(session)
    if waiting := sum(header.trips for _, header in headers_of(waiting_files(session.root)) if header):
        yield Finding("inbox", f"{counted(waiting, 'trip')} received, and waiting to be ingested")
    yield from (Finding("problem", problem) for problem in refusals(session.root))
    yield from (Finding("warning", warning.message) for warning in standing_warnings(manifest))
    yield from _coverage(session)
    yield from _known_ahead(session)
    yield from (Finding("unknown", note) for note in unknown_count_notes(session))
    yield from (Finding("settling", note) for note in watermark_notes(session))
    for name, model in manifest.models.items():
        until = model.metadata.get("trained_until")
        unusable = f". It cannot be used: {reason}" if (reason := model.mismatch(layout)) else ""
        yield Finding("model", f"{name} ({model.kind}, trained until {until}), version {model.number}{unusable}")
    is_model = f"NOT ends_with(model, {literal(OBSERVED_WEATHER)})"
    results = {
        "models scored": f"SELECT count(DISTINCT model) FROM backtests WHERE {is_model}",
        "destination models scored": "SELECT count(DISTINCT model) FROM stored.destination_backtests",
        "forecasts issued": "SELECT count(DISTINCT (model, service, issued_at)) FROM forecasts",
        "dispatch runs": "SELECT count(*) FROM stored.dispatch_runs",
        "plans": "SELECT count(*) FROM stored.plans",
    }
    counts = {label: session.value(query) for label, query in results.items()}
    if any(counts.values()):
        yield Finding(
            "results",
            ", ".join(f"{label}: {count}" for label, count in counts.items() if count or label not in _OPTIONAL),
        )
    if problem := unapplied_settings(session.root, settings, layout):
        yield Finding("problem", problem)
    yield from (Finding("problem", problem) for problem in model_problems(session.root, manifest))
    for source in manifest.sources:
        trouble = source.trouble()
        if trouble and source.converted and source.file_state() == "missing":
            yield Finding("sources", f"{source.path} is missing, so the workspace's converted copy of it is used.")
        elif trouble:
            yield Finding("problem", trouble)
    for last_run, outcome in session.rows("SELECT started_at, outcome FROM runs ORDER BY run DESC LIMIT 1"):
        yield Finding("refresh", f"last run at {last_run}: {outcome}")
    try:
        _ = settings.refresh
    except TaxiduckError as error:
        yield Finding("problem", str(error))
    for problems in RefreshState.read(session.root).problems.values():
        yield from (Finding("problem", problem) for problem in problems)
    yield Finding("next", _next_step(session, counts))


def _sources(session: Session) -> Iterator[Finding]:
    query = "SELECT kind, service, count(*), sum(rows_kept), sum(rows_rejected) FROM sources GROUP BY ALL ORDER BY ALL"
    for kind, service, files, kept, rejected in session.rows(query):
        what = f"{service} {kind}" if service else kind
        yield Finding("sources", f"{what}: {counted(files, 'file')}, {kept:,} rows kept, {rejected:,} rejected")
    reasons = session.rows("SELECT reason, sum(rows_rejected) FROM rejections GROUP BY 1 ORDER BY 2 DESC")
    if reasons:
        # `rejections` counts the rows of every kind, and `rejected_trips` lists those of some.
        views = session.rows("""
            SELECT DISTINCT if(kind IN ('trips', 'counts', 'flows'), 'rejected_trips', 'rejections')
            FROM sources WHERE rows_rejected > 0 ORDER BY 1
        """)
        counts = ", ".join(f"{rows:,} {reason}" for reason, rows in reasons)
        yield Finding("rejected", f"{counts} (see {' and '.join(view for (view,) in views) or 'rejections'})")


def _known_ahead(session: Session) -> Iterator[Finding]:
    if "events" in session.manifest.tables:
        [(events, first, last)] = session.rows("SELECT count(*), min(start)::DATE, max(start)::DATE FROM events")
        yield Finding("events", counted(events, "event") + f", from {first} to {last}" * bool(events))
    if "weather_forecasts" in session.manifest.tables:
        query = "SELECT issued_at, max(slot) + step() FROM stored.weather_forecasts GROUP BY 1 ORDER BY 1"
        *_, (latest, until) = issues = session.rows(query)
        yield Finding("weather", f"{counted(len(issues), 'forecast')}, the latest issued at {latest} and until {until}")


def _coverage(session: Session) -> Iterator[Finding]:
    periods: dict[str | None, list[tuple[datetime, datetime]]] = {}
    for service, start, stop in session.rows("FROM coverage ORDER BY service, starts_at"):
        periods.setdefault(service, []).append((start, stop))
    demand = periods.pop(None, [])
    last_rows = dict(session.rows("SELECT service, max(last_at) FROM sources WHERE service IS NOT NULL GROUP BY 1"))
    found = undeclared_gaps(session)
    for service, last_row in sorted(last_rows.items()):
        covered = periods.get(service, [])
        gaps = [(before[1], after[0]) for before, after in pairwise(covered)]
        # A feed that has just come back may not have finished a slot since its gap.
        latest = [[*map(from_seconds, gap.span)] for gap in found if gap.service == service][-1:]
        ending = [(start, stop) for start, stop in latest if covered and start >= covered[-1][1]]
        extent = period_text(covered[0][0], covered[-1][1]) if covered else "no whole slot"
        yield Finding("covers", f"{service}: {extent}" + f", less {counted(len(gaps), 'gap')}" * bool(gaps))
        for gap in [*gaps[-_MOST_GAPS:], *ending]:
            yield Finding("gap", f"{service}: {period_text(*gap)}")
        if len(gaps) > _MOST_GAPS:
            yield Finding("gap", f"{service}: {len(gaps) - _MOST_GAPS} earlier ones (see the view coverage)")
        if last_row and not session.layout.settle and (not covered or last_row >= covered[-1][1]):
            yield Finding("gap", f"{service}: the last slot is unfinished and left out; its data stops at {last_row}")
    if found:
        yield Finding("advice", f"If a gap really had no trips, list it under `closed` in {SETTINGS_FILE}.")
    services = session.layout.services or tuple(sorted(last_rows))
    if demand:
        areas = session.value("SELECT count(*) FROM staging.demand_area_codes")
        slots = session.value("SELECT count(*) FROM slots")
        size = f"{counted(areas, 'area')} by {counted(slots, 'slot')}"
        yield Finding("demand", f"{' + '.join(services)}: {size}, from {demand[0][0]} until {demand[-1][1]}")
    if any(periods.get(service, []) != demand for service in services):
        yield Finding(
            "problem",
            f"`demand` leaves out the slots that only some of {', '.join(services)} cover. "
            f"Choose what it sums with `services` in {SETTINGS_FILE}.",
        )


def _next_step(session: Session, results: dict[str, int]) -> str:
    days = (session.value("SELECT count(*) FROM slots") * session.layout.step) / timedelta(days=1)
    if not any(source.runs for source in session.manifest.sources):
        return "taxiduck ingest FILES, to add trips, counts or flows"
    if not days:
        return 'taxiduck sql "from coverage", to see why demand is empty'
    saved = session.manifest.models.values()
    of_pickups = [model for model in saved if model.target == PICKUPS]
    usable = [
        model for model in of_pickups if model.kind not in DESTINATION_KINDS and not model.mismatch(session.layout)
    ]
    if not usable and days < _DAYS_TO_TRAIN:
        forecast, train = f"taxiduck forecast {PRETRAINED}", f"taxiduck train needs {_DAYS_TO_TRAIN} days of data"
        if days < _DAYS_FOR_PRETRAINED:
            return f"taxiduck ingest FILES, since {forecast} needs {_DAYS_FOR_PRETRAINED} whole days; {train}"
        return f"{forecast}, which needs no training; {train}"
    # With barely enough data, `train` holds none back.
    ends = [model.metadata.get("trained_until") for model in usable]
    has_unseen = session.value(f"SELECT max(slot) >= list_max({literal(ends)}::TIMESTAMP[]) FROM slots")
    steps = [
        (usable, "taxiduck train, to fit a forecaster"),
        (
            results["models scored"] or has_unseen is False,
            "taxiduck evaluate, to score it against the historical average",
        ),
        (results["forecasts issued"], "taxiduck forecast, for the slots after the data"),
        (results["dispatch runs"], "taxiduck dispatch, to replay a day with a fleet"),
        ((session.root / "report.html").exists(), "taxiduck report, for a page that shows it all"),
        (results["plans"], "taxiduck plan, for next week's drivers and shifts"),
    ]
    return next((step for done, step in steps if not done), 'taxiduck sql "show tables", to explore the results')
