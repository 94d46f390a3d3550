"""`train`: choose the period and the areas, fit a model and save it."""

import logging
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from typing import Any

import polars as pl

from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.forecasting.backtest import forget_backtest
from taxiduck.forecasting.baselines import BASELINES
from taxiduck.forecasting.history import DAY, HELD_BACK, History, ceil_to, check_horizon, when
from taxiduck.forecasting.inputs import choose_inputs
from taxiduck.forecasting.outside import Outside
from taxiduck.forecasting.predictor import Predictor
from taxiduck.forecasting.saved import Trained, layout_facts
from taxiduck.forecasting.search import Trial, record_search, search, validation_start
from taxiduck.forecasting.settings import any_class, build_settings, check_seed, setting_name
from taxiduck.forecasting.totals import reach
from taxiduck.models import DESTINATION_KINDS, MODELS, model_class
from taxiduck.models.base import ModelError, Progress
from taxiduck.models.features.factors import AUTO, OUTSIDE_FACTORS, parse_factors
from taxiduck.models.features.seasonal_means import LOOKBACK_DAYS
from taxiduck.progress import progress_bar
from taxiduck.workspace import Session, Transaction
from taxiduck.workspace.countries import check_country, country_of
from taxiduck.workspace.settings import SETTINGS_FILE, read_settings
from taxiduck.workspace.times import floor_to

log = logging.getLogger(__name__)

_MOST_CELLS = 6_000_000  # areas times slots to learn from, which bounds memory. Earlier slots still feed the features
_MOST_TRIALS = 1000
_RESERVED_NAMES = {*BASELINES, *MODELS, *DESTINATION_KINDS, "oracle"}


def train(
    transaction: Transaction,
    kind: str,
    *,
    start: datetime | None,
    until: datetime | None,
    use_all: bool,
    service: str | None,
    min_daily: float,
    horizon: int | None,
    name: str,
    seed: int,
    changes: Mapping[str, object],
    trials: int | None = None,
) -> pl.DataFrame:
    """Returns one row that describes the saved model. With `trials`, a random search chooses its settings."""
    check_request(transaction.session(), kind, name, start, until, use_all, seed)
    if trials is not None and not (isinstance(trials, int) and 1 <= trials <= _MOST_TRIALS):
        raise UsageError(f"--search takes a number of trials from 1 to {_MOST_TRIALS}, not {trials!r}.")
    settings = build_settings(kind, changes)
    history = History.of(transaction.session(), service)
    # Two days reach the end of tomorrow from any hour of today.
    horizon = check_horizon(reach(history.slots_per_day) if horizon is None else horizon, history.step)

    start, stop = training_period(history, kind, start, until, hold_back=until is None and not use_all)
    areas = training_areas(history, start, stop, min_daily)

    tried: list[Trial] = []
    if trials:
        split = validation_start(history, kind, start, stop)
        early_areas = training_areas(history, start, split, min_daily)

        def fit(candidate: Any) -> Predictor:
            return fit_predictor(history, kind, candidate, early_areas, start, split, horizon, seed, name)

        settings, tried = search(fit, kind, settings, set(map(setting_name, changes)), trials, seed, split, stop)

    log.info(
        "Training %s on %d areas of %s, from %s up to %s.", name, len(areas), history.label, *map(when, (start, stop))
    )
    predictor = fit_predictor(history, kind, settings, areas, start, stop, horizon, seed, name)
    layout = layout_facts(history.session.layout)
    trained = Trained(name, kind, history.services, start, stop, horizon, seed, layout, min_daily)
    trained.save(transaction, predictor, settings, predictor.errors_in_training(start, stop))
    forget_results(transaction, name)
    record_search(transaction, name, tried)
    summary = {"model": name, "kind": kind, "service": history.label, "areas": len(areas)}
    return pl.DataFrame([summary | {"trained_from": start, "trained_until": stop, "horizon": horizon, "seed": seed}])


@contextmanager
def fitting(kind: str, name: str) -> Iterator[Progress]:
    """Shows a fit's progress, and words its failure for the user."""
    with progress_bar(None, f"Training {name}") as bar:

        def progress(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        try:
            yield progress
        except ModelError as error:
            raise TaxiduckError(f"{kind} could not be trained: {error}.") from None


def forget_results(transaction: Transaction, name: str) -> None:
    """Drop what belonged to the model that a new one replaces, which may have been of either sort."""
    forget_backtest(transaction, name)
    for table in ("destination_backtests", "predicted_destinations"):
        transaction.drop(table, f"model-{name}")


def check_request(
    session: Session, kind: str, name: str, start: datetime | None, until: datetime | None, use_all: bool, seed: int
) -> None:
    _check_names(kind, name)
    if name in Outside.all(session):
        raise UsageError(f"The name {name!r} belongs to ingested forecasts. Choose another with --name.")
    if use_all and until is not None:
        raise UsageError("Give --all or --until, not both.")
    if start is not None and until is not None and start >= until:
        raise UsageError(f"--from ({when(start)}) must be before --until ({when(until)}).")
    check_seed(seed)


def fit_predictor(
    history: History,
    kind: str,
    settings: Any,
    areas: list[str],
    start: datetime,
    stop: datetime,
    horizon: int,
    seed: int,
    name: str,
) -> Predictor:
    """Fit a kind of model to the demand from `start` up to `stop`. Nothing is saved."""
    most_slots = max(_MOST_CELLS // len(areas), 14 * history.slots_per_day)
    lessons_from = stop - min(most_slots, (stop - start) // history.step) * history.step
    since = max(start, lessons_from - LOOKBACK_DAYS * DAY)
    country = _country(history.session)
    usable, required = _wanted_inputs(kind, settings)
    inputs = choose_inputs(history.session, history.service, areas, lessons_from, stop, country, usable)
    inputs.require(required)
    chosen = model_class(kind).factors and settings.inputs != AUTO
    log.info("It reads %s.", settings.inputs if chosen else ", ".join(["pickups", *inputs.names()]))
    panel = history.panel(areas, lessons_from, stop, stop, model_class(kind).features, since, inputs)
    panel = replace(panel, centres=history.centres(areas))
    with fitting(kind, name) as progress:
        model = model_class(kind).fit(panel, settings, horizon, seed, progress)
    return Predictor(name, model, areas, inputs, history)


def training_areas(history: History, start: datetime, stop: datetime, min_daily: float) -> list[str]:
    if not 0 <= min_daily < math.inf:
        raise UsageError(f"--min-daily must be a number from 0 up, not {min_daily}.")
    if areas := history.busy_areas(start, stop, min_daily):
        return areas
    wanted = f"{min_daily:g} pickups a day" if min_daily else "any pickups"
    raise TaxiduckError(f"No area has {wanted} from {when(start)} up to {when(stop)}.")


def _wanted_inputs(kind: str, settings: Any) -> tuple[list[str], list[str]]:
    """The Panel's optional arrays that may be given, and those that the user asked for by name."""
    model = model_class(kind)
    if not model.factors or settings.inputs == AUTO:
        return list(model.inputs), []
    required = [name for name in parse_factors(settings.inputs, model.factors) if name in OUTSIDE_FACTORS]
    return [name for name in model.inputs if name in required or name not in OUTSIDE_FACTORS], required


def _country(session: Session) -> str:
    chosen = read_settings(session.root).country
    try:
        return check_country(chosen) if chosen else country_of(session.layout.timezone)
    except UsageError as error:
        raise TaxiduckError(f"{session.root / SETTINGS_FILE}: country: {error}") from None


def _check_names(kind: str, name: str) -> None:
    if kind in BASELINES:
        raise UsageError(f"{kind} is a baseline and needs no training. Try `taxiduck evaluate {kind}`.")
    if kind not in (kinds := [*MODELS, *DESTINATION_KINDS]):
        raise UsageError(f"There is no kind of model {kind!r}. Choose from: {', '.join(kinds)}.")
    if name != kind and name in _RESERVED_NAMES:
        raise UsageError(f"The name {name!r} belongs to another model. Choose another with --name.")
    if not 0 < len(name) <= 100 or not name.isprintable() or name != name.strip():
        raise UsageError(f"A model's name is 1 to 100 printable characters with no space at either end, not {name!r}.")


def training_period(
    history: History, kind: str, start: datetime | None, until: datetime | None, hold_back: bool
) -> tuple[datetime, datetime]:
    """From the first slot that the model learns from to the end of the last."""
    first, end = history.span()
    start, needed = ceil_to(start or first, history.step), any_class(kind).least_training_days
    # A slot that straddles --until holds later trips, so it is left out.
    until = _held_back_from(history, start, needed) if hold_back else floor_to(until or end, history.step)
    slots = history.slots(start, until)
    days = round(len(slots) / history.slots_per_day, 1)
    if days < needed:
        raise TaxiduckError(
            f"Too little history: {kind} needs {needed} days, and the period to train on has {days:g}. "
            f"{history.extent()}"
        )
    if hold_back and until == end:
        log.info("The data is too short to hold any back, so `taxiduck evaluate` will need later data.")
    elif hold_back:
        held = "two weeks" if until == end - HELD_BACK else f"{round((end - until) / DAY, 1):g} days"
        held = "day" if held == "1 days" else held
        log.info(
            "Holding back the last %s, from %s, for `taxiduck evaluate`. --all holds nothing back.", held, when(until)
        )
    return slots[0], slots[-1] + history.step


def _held_back_from(history: History, start: datetime, needed: int) -> datetime:
    """Two weeks are held back if two are left to learn from. Otherwise fewer, down to a quarter of the data."""
    end = history.span()[1]
    slots = history.slots(start, end)
    if (slots < end - HELD_BACK).sum() >= max(HELD_BACK.days, needed) * history.slots_per_day:
        return end - HELD_BACK
    days = round(len(slots) / history.slots_per_day)
    held = min(HELD_BACK.days, max(days - HELD_BACK.days, days // 4), len(slots) // history.slots_per_day - needed)
    return max(slots[-held * history.slots_per_day], end - HELD_BACK) if held > 0 else end
