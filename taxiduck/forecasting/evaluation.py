"""`evaluate`: backtest each model, beside its target's average, and keep the rows."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from taxiduck.errors import UsageError
from taxiduck.forecasting.data.history import DAY, History
from taxiduck.forecasting.demand.baselines import Baseline
from taxiduck.forecasting.demand.outside import OutsideModel
from taxiduck.forecasting.lookup import find_model, load_target, saved_models, usable_models
from taxiduck.forecasting.model import Model, shared_history
from taxiduck.forecasting.options import EvaluationOptions
from taxiduck.forecasting.periods import check_order, scored_period
from taxiduck.forecasting.target import Target
from taxiduck.models import BASELINES, HISTORICAL_AVERAGE, PRETRAINED
from taxiduck.workspace import Session, Transaction, literal

log = logging.getLogger(__name__)


def evaluate(transaction: Transaction, names: Sequence[str], options: EvaluationOptions) -> pl.DataFrame:
    """Returns the scores of each target, its best model first. A row is NULL in the other target's columns."""
    session = transaction.session()
    check_order(options.start, options.to, "--from", "--to")
    if options.weather not in ("known", "observed"):
        raise UsageError(f"--weather is known or observed, not {options.weather!r}.")
    models = [find_model(session, name) for name in names] or _default_models(session, options)
    targets = sorted({model.target for model in models})
    if "demand" not in targets and (options.horizon != 1 or options.sample or options.seed is not None):
        raise UsageError(
            "--horizon, --sample and --seed are for demand models. Leave them out: destination models are "
            "always scored on one draw too, as sample_accuracy."
        )
    if "demand" not in targets and options.weather == "observed":
        raise UsageError("--weather observed is for demand models.")
    scores = []
    for target in targets:
        backtest = Backtest.run(session, [model for model in models if model.target == target], options)
        number = backtest.store(transaction, {model: model.name for model in backtest.queries})
        scores.append(backtest.target.scores(session, number))
    return pl.concat(scores, how="diagonal").select(pl.exclude("version"), "version")


@dataclass(frozen=True)
class Backtest:
    target: Target
    history: History
    queries: dict[Model, str]

    @classmethod
    def run(cls, session: Session, models: Sequence[Model], options: EvaluationOptions) -> "Backtest":
        """The models must share a target. Its average joins them."""
        target, names = load_target(models[0].target), {model.name for model in models}
        distinct = list({model.name: model for model in [*models, target.average]}.values())
        history = shared_history(session, distinct, options.service)
        start, stop = scored_period(history, distinct, options.start, options.to)
        if PRETRAINED in names and HISTORICAL_AVERAGE not in names and stop <= history.span()[0] + 7 * DAY:
            log.info("The historical average needs a week of history, so last-slot takes its place.")
            distinct = list({model.name: model for model in [*models, Baseline("last-slot")]}.values())
        return cls(target, history, target.backtest(history, distinct, start, stop, options))

    def store(self, transaction: Transaction, names: Mapping[Model, str]) -> int:
        """Keep these models' rows as the latest evaluation of these names. Returns its number."""
        number = transaction.next_number(self.target.evaluation_counter)
        for model, name in names.items():
            labels = {"evaluation": number, "model": name, "version": model.version, "service": self.history.label}
            columns = ", ".join(f"{literal(value)} AS {column}" for column, value in labels.items())
            rows = f"SELECT {columns}, * FROM ({self.queries[model]})"
            transaction.put(self.target.backtest_table, {"model": name}, rows)
        return number


def _default_models(session: Session, options: EvaluationOptions) -> Sequence[Model]:
    """The saved models of demand that can be scored together, else those of destinations, else the baselines."""
    of_demand = usable_models(session, "demand", options.service)
    of_destinations = usable_models(session, "destinations", options.service)
    if of_destinations and of_demand:
        names = ", ".join(sorted(model.name for model in of_destinations))
        log.info("Destination models are scored when they are named: %s.", names)
    if outside := OutsideModel.all(session):
        log.info("Ingested forecasts are scored only when they are named: %s.", ", ".join(outside))
    if not (usable := of_demand or of_destinations):
        History.of(session, options.service).span()  # with no data at all, that is the thing to say
        log.info("No saved model fits, so these are the baselines alone. `taxiduck train` makes one.")
        return [Baseline(name) for name in BASELINES]
    start, end = options.start, usable[0].history(session).span()[1]
    alike = [model for model in usable if model.services == usable[0].services]
    unseen = [
        model
        for model in alike
        if (model.trained_until <= start if start else model.trained_until < min(options.to or end, end))
    ]
    for model in saved_models(session, usable[0].target) if unseen else ():
        if model.name not in {other.name for other in unseen}:
            is_alike = model.services == usable[0].services
            reason = "it was trained on this period" if is_alike else f"it forecasts {'+'.join(model.services)}"
            log.info("%s is left out: %s.", model.name, model.mismatch(session) or reason)
    return unseen or alike  # with none left, the check of the period says why
