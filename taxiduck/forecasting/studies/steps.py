"""`study steps`: Fig. 12 of Xu et al. (2018). Forecasts at several step lengths, summed to the hour."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import timedelta

import polars as pl

from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.forecasting.data.history import History
from taxiduck.forecasting.studies.experiment import Experiment, StudyOptions
from taxiduck.ingest.rebuild import rebuild
from taxiduck.ingest.sources import drop_source
from taxiduck.models import HISTORICAL_AVERAGE
from taxiduck.workspace import Job, Session, literal
from taxiduck.workspace.settings import Settings
from taxiduck.workspace.times import format_duration

log = logging.getLogger(__name__)

HOUR, MINUTE = timedelta(hours=1), timedelta(minutes=1)
PAPERS_STEPS = [minutes * MINUTE for minutes in (5, 10, 20, 30, 60)]
_ITS_HOUR = "date_trunc('hour', issued.slot)"


def study_steps(job: Job, kind: str, steps: Sequence[timedelta], options: StudyOptions) -> pl.DataFrame:
    """With no `steps`, those of the paper's that the data allows. Returns this model's rows of `study_steps`."""
    for step in steps:
        if HOUR % step:
            raise UsageError(f"Forecasts are summed to the hour, which {format_duration(step)} does not divide.")
    session = job.session()
    experiment = Experiment.plan(History.of(session, options.service), kind, options, max(HOUR, session.layout.step))
    wanted = sorted(set(steps)) or PAPERS_STEPS
    variants: list[pl.DataFrame] = []
    for step in wanted:
        try:
            with _at_step(job, step) as stepped:
                history = History.of(stepped, options.service)
                variants += _variants(experiment, history, with_average=not variants)
        except _NoSuchStep as error:
            if steps or (step == wanted[-1] and not variants):
                raise TaxiduckError(
                    f"The data cannot be counted in steps of {format_duration(step)}. {error}"
                ) from None
            log.info("Leaving out steps of %s. %s", format_duration(step), error)
    experiment.store(job, "study_steps", variants)
    return session.frame(f"FROM study_steps WHERE model = {literal(kind)} ORDER BY step_minutes NULLS LAST, issued")


def _variants(experiment: Experiment, history: History, with_average: bool) -> list[pl.DataFrame]:
    """The paper sums forecasts of one step each, so shorter steps know more. Issued on the hour, all know the same."""
    per_hour = HOUR // history.step
    log.info("Training at steps of %s.", format_duration(history.step))
    forecasts = experiment.forecasts(history, per_hour, format_duration(history.step))
    on_the_hour = "issued_at = date_trunc('hour', issued_at)"
    queries: dict[tuple[str, int | None, str], str] = {
        (experiment.kind, history.step // MINUTE, "each step"): f"FROM ({forecasts}) WHERE horizon = 1",
        (experiment.kind, history.step // MINUTE, "on the hour"): f"FROM ({forecasts}) WHERE {on_the_hour}",
    }
    if with_average:
        queries[HISTORICAL_AVERAGE, None, "on the hour"] = (
            f"FROM ({experiment.average(history, per_hour)}) WHERE {on_the_hour}"
        )
    return [
        experiment.summed(history, query, _ITS_HOUR, per_hour).with_columns(
            forecaster=pl.lit(name), step_minutes=pl.lit(minutes, pl.Int32), issued=pl.lit(issued)
        )
        for (name, minutes, issued), query in queries.items()
    ]


class _NoSuchStep(Exception):
    pass


@contextmanager
def _at_step(job: Job, step: timedelta) -> Iterator[Session]:
    """The workspace as a rebuild would leave it."""
    layout = job.manifest.layout
    if step == layout.step:
        yield job.session()
        return
    with job.scratch() as scratch:
        settings = Settings(layout.areas, layout.step, layout.timezone, layout.services)
        ingest_log = logging.getLogger("taxiduck.ingest")
        level = ingest_log.level
        ingest_log.setLevel(logging.ERROR)  # its notes are about a rebuild that the user will never see
        for source in scratch.manifest.sources:
            if source.kind == "forecasts":  # they are for the workspace's own step, and no study reads them
                drop_source(scratch, source)
        try:
            rebuild(scratch, replace(settings, step=step))
        except TaxiduckError as error:
            raise _NoSuchStep(str(error)) from None
        finally:
            ingest_log.setLevel(level)
        yield scratch.session()
