"""`train --search`: try random settings, and score each on the last days of the period to train on."""

import dataclasses
import json
import logging
import time
from collections.abc import Callable, Collection
from datetime import datetime
from itertools import islice
from typing import Any

from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.forecasting.data.history import HELD_BACK, History, when
from taxiduck.forecasting.demand.predictor import Predictor
from taxiduck.forecasting.search_space import candidates, search_space
from taxiduck.models import model_class
from taxiduck.workspace import literal

log = logging.getLogger(__name__)

Trial = dict[str, Any]
"""A row of `stored.searches`, less the model's name and version."""


def validation_start(history: History, kind: str, start: datetime, stop: datetime) -> datetime:
    """The last two weeks validate, or a quarter of a shorter period, so long as enough is left to learn from."""
    slots, day, needed = history.slots(start, stop), history.slots_per_day, model_class(kind).least_training_days
    days = min(HELD_BACK.days, max(1, len(slots) // day // 4), len(slots) // day - needed)
    if days < 1:
        raise TaxiduckError(
            f"Too little history to search: {kind} needs {needed} days to learn from and one to validate on, and the "
            f"period to train on has {len(slots) / day:.1f}. Give a longer period, or leave out --search."
        )
    first: datetime = slots[-days * day]
    return first


def search(
    fit: Callable[[Any], Predictor],
    kind: str,
    first: Any,
    fixed: Collection[str],
    count: int,
    seed: int,
    start: datetime,
    stop: datetime,
) -> tuple[Any, list[Trial]]:
    """The best settings and all trials, scored from `start` up to `stop`. `fit` must learn only from before `start`."""
    space = search_space(kind, first, fixed)
    if not space:
        raise UsageError(
            f"{kind} has no setting to search. `taxiduck models {kind}` shows those that are searched; "
            "one that --set gives stays fixed."
        )
    log.info("Searching over %s, and validating from %s up to %s.", ", ".join(space), when(start), when(stop))
    tried, trials = list(islice(candidates(first, space, seed), count)), list[Trial]()
    if len(tried) < count:
        log.info("There are only %d different settings to try.", len(tried))
    for number, settings in enumerate(tried, start=1):
        values, began = dataclasses.asdict(settings), time.monotonic()
        searched = " ".join(f"{name}={values[name]}" for name in space)
        trial = {"kind": kind, "trial": number, "searched": searched, "settings": json.dumps(values), "seed": seed}
        try:
            trial |= _score(fit(settings), start, stop)
            log.info("Trial %d of %d: RMSE %.4g with %s.", number, len(tried), trial["rmse"], searched)
        except TaxiduckError as error:
            trial["error"] = str(error)
            log.info("Trial %d of %d failed with %s: %s", number, len(tried), searched, error)
        trials.append(trial | {"seconds": time.monotonic() - began, "validated_from": start, "validated_until": stop})

    scored = [trial for trial in trials if "error" not in trial]
    if not scored:
        raise TaxiduckError(f"No trial of the search could be scored. The first: {trials[0]['error']}")
    # A trial must not win by leaving out the rows that are hard to forecast, nor by the rounding of a sum.
    best = min(scored, key=lambda trial: (-trial["n"], round(trial["rmse"], 9)))
    log.info("Trial %d is the best, and is fitted to the whole period. The view `searches` has all.", best["trial"])
    return tried[best["trial"] - 1], [trial | {"chosen": trial is best} for trial in trials]


def _score(predictor: Predictor, start: datetime, stop: datetime) -> Trial:
    """Of the next step, as `evaluate` scores it by default."""
    history = predictor.history
    scores = history.session.frame(f"""
        SELECT count(*) AS n, rmse(actual, forecast) AS rmse, smape(actual, forecast) AS smape
        FROM ({predictor.query(start, stop, 1)})
        JOIN slots_between({literal(start)}, {literal(stop)}) USING (slot)
        JOIN {history.actuals} USING (area, slot)
        WHERE stretch = 1
    """).row(0, named=True)
    if not scores["n"]:
        raise TaxiduckError("It gave no forecast for the validation days.")
    return scores
