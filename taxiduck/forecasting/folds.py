"""`evaluate --folds`: rolling-origin validation. Each fold's models are trained anew on the data before it."""

import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import pairwise
from numbers import Integral
from pathlib import Path

from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.forecasting.backtest import Backtest
from taxiduck.forecasting.data.history import HELD_BACK, History, ceil_to, when
from taxiduck.forecasting.lookup import as_model, find_model, load_target, target_of
from taxiduck.forecasting.model import Model, shared_history
from taxiduck.forecasting.options import EvaluationOptions, TrainingOptions
from taxiduck.forecasting.periods import scored_period
from taxiduck.forecasting.saved import SavedModel
from taxiduck.forecasting.settings import any_class
from taxiduck.forecasting.training import train_version, training_like
from taxiduck.models import name_for
from taxiduck.workspace import Session, literal
from taxiduck.workspace.job import Job
from taxiduck.workspace.quoting import read_parquet
from taxiduck.workspace.times import midnight

log = logging.getLogger(__name__)

_AVERAGE_NEEDS_DAYS = 7


class Untrained(Model):
    """A kind that was named, though no model of it is saved. Folds train it with its defaults."""

    def __init__(self, kind: str, counted: str) -> None:
        self.kind, self.name, self.counted = kind, name_for(kind, counted), counted
        self.target = target_of(kind)


def check_folds(folds: object) -> None:
    if folds is not None and not (isinstance(folds, Integral) and int(folds) > 0):
        raise UsageError(f"--folds must be a whole number from 1 up, not {folds!r}.")


def backtest_folds(job: Job, models: Sequence[Model], options: EvaluationOptions, folds: int) -> Backtest:
    """Each fold is what `train --until` its start, and then `evaluate` of its days, would give. No model is saved."""
    session = job.session()
    history = shared_history(session, models, options.service)
    trainings = _trainings(history, models)
    fixed = [model for model in models if model.name not in trainings]
    fixed.append(find_model(session, load_target(models[0].target).average.name, history.target))
    edges = _fold_edges(history, fixed, trainings, options, folds)
    for name, training in trainings.items():
        if training.start and training.start >= edges[0]:
            raise TaxiduckError(
                f"{name} learns from {when(training.start)} on, so it has nothing to learn from before the first fold, "
                f"which starts at {when(edges[0])}. Give a later --from, or train it from an earlier day."
            )
    _warn_of_searches(session, models, edges[0])

    files: dict[str, list[Path]] = defaultdict(list)
    for fold, (start, stop) in enumerate(pairwise(edges), 1):
        log.info("Fold %d of %d.", fold, folds)
        with job.scratch() as scratch:
            trained = [
                as_model(name, train_version(scratch, replace(training, until=start), "evaluate").record)
                for name, training in trainings.items()
            ]
            backtest = Backtest.run(scratch.session(), [*trained, *fixed], replace(options, start=start, to=stop))
            for model, query in backtest.queries.items():
                files[model.name].append(path := job.new_file("folds", str(fold), ".parquet"))
                scratch.session().execute(f"COPY (SELECT *, {fold} AS fold FROM ({query})) TO {literal(path)}")
    queries = {model: f"FROM {read_parquet(files[model.name])}" for model in backtest.queries}
    return replace(backtest, history=history, queries=queries, is_retrained=True)


def _trainings(history: History, models: Sequence[Model]) -> dict[str, TrainingOptions]:
    """How to train each model that learns, by its name."""
    trainings = {}
    for model in models:
        if isinstance(model, Untrained):
            trainings[model.name] = TrainingOptions(
                model.kind, model.name, service=history.service, target=model.counted
            )
        elif isinstance(model, SavedModel):
            # A model of destinations has a setting for how far back it reads.
            start = model.trained_from if model.target == "demand" else None
            trainings[model.name] = replace(training_like(history.session, model), start=start)
    return trainings


def _fold_edges(
    history: History,
    fixed: Sequence[Model],
    trainings: Mapping[str, TrainingOptions],
    options: EvaluationOptions,
    folds: int,
) -> list[datetime]:
    """The start of each fold, and the end of the last. Folds are whole days, and days in a gap do not count."""
    start, (first, end) = options.start, history.span()
    stop = ceil_to(options.to, history.step) if options.to else end
    if start or any(model.period for model in fixed):
        start, stop = scored_period(history, fixed, start, options.to)
    first = max([first, *(training.start for training in trainings.values() if training.start)])
    days = history.slots(start or first, stop).dt.date().unique(maintain_order=True).to_list()
    if start is None:
        needed = [any_class(training.kind).least_training_days + 1 for training in trainings.values()]
        before = max([_AVERAGE_NEEDS_DAYS, len(days) // 3, *needed])
        length = min(HELD_BACK.days, (len(days) - before) // folds)
        if length < 1:
            cure = "Give fewer --folds" if len(days) > before else "Ingest more data"
            raise TaxiduckError(
                f"Too little history for {folds} folds: there are {len(days)} days from {when(first)}, and the first "
                f"fold needs {before} before it. {cure}. {history.extent()}"
            )
        days = days[-folds * (length if length < 7 else length // 7 * 7) :]
    elif len(days) < folds:
        raise UsageError(f"{folds} folds need as many days, and the period has {len(days)}. Give an earlier --from.")
    edges = [midnight(days[fold * len(days) // folds]) for fold in range(folds)]
    return [start or edges[0], *edges[1:], min(stop, end)]


def _warn_of_searches(session: Session, models: Sequence[Model], start: datetime) -> None:
    for model in models:
        has_seen_folds = model.trained_until and model.trained_until > start
        if has_seen_folds and session.value(f"SELECT count(*) FROM searches WHERE version = {model.version}"):
            log.warning(
                "--search chose the settings of %s with data from after %s, so these folds may flatter it.",
                model.name,
                when(start),
            )
