"""`forecast`: issue one forecast and keep it."""

import logging
from datetime import date, datetime, timedelta

import polars as pl

from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.forecasting.baselines import HISTORICAL_AVERAGE, Baseline
from taxiduck.forecasting.history import DAY, FURTHEST, History, check_horizon, when
from taxiduck.forecasting.replay import Model, find_model, shared_history, usable_models
from taxiduck.forecasting.saved import Trained
from taxiduck.forecasting.scenarios import Sampled, can_sample, cannot_sample, sampling_seed
from taxiduck.workspace import Session, Transaction, literal
from taxiduck.workspace.times import floor_to, parse_time, wall_clock

log = logging.getLogger(__name__)

_STALEST = timedelta(days=7)
_STALEST_FOR_A_MODEL = _LEAST_RECENT_HISTORY = timedelta(days=3)
_RELATIVE_DAYS = {"today": 0, "tomorrow": 1}


def forecast(
    transaction: Transaction,
    name: str | None,
    *,
    at: datetime | None,
    horizon: int | None,
    day: str | date | None,
    service: str | None,
    scenarios: int | None = None,
    seed: int | None = None,
) -> pl.DataFrame:
    """Returns the new rows of `forecasts`: slot by slot, the busiest area first.

    With `scenarios`, it returns those of `forecast_scenarios` instead.
    """
    session = transaction.session()
    step = session.layout.step
    if horizon is not None and day is not None:
        raise UsageError("Give --horizon or --day, not both.")
    if horizon is not None:
        check_horizon(horizon, step)
    if scenarios is not None and not (isinstance(scenarios, int) and scenarios > 0):
        raise UsageError(f"--scenarios must be a whole number from 1 up, not {scenarios!r}.")
    seed = sampling_seed(seed, "--scenarios", scenarios is not None)
    model = _default_model(session, service) if name is None else find_model(session, name)
    if scenarios and not can_sample(model):
        raise cannot_sample(model.name)
    history = shared_history(session, [model], service)
    end = history.span()[1]

    if day is None:
        first_slot = issued_at = _issue_slot(history, at or end)
        horizon = horizon or history.slots_per_day
    else:
        first_slot = _midnight(day, at or _present(history))
        issued_at = _issue_slot(history, at or _issue_for_day(first_slot, end))
        if first_slot + DAY <= issued_at:
            raise TaxiduckError(f"{when(first_slot)} is over by {when(issued_at)}. Give an earlier --at, or none.")
        if first_slot + DAY > issued_at + FURTHEST:
            raise TaxiduckError(
                f"{when(first_slot)} is not within {FURTHEST.days} days after {when(issued_at)}, "
                f"when the forecast is issued. {history.extent()}"
            )
        horizon = (first_slot + DAY - issued_at) // step
    _check_knowledge(history, model, issued_at)

    replay = model.replay_with_totals if isinstance(model, Trained) else model.replay
    rows = session.frame(f"""
        SELECT {literal(model.name)} AS model, *, {literal(history.label)} AS service
        FROM ({replay(history, issued_at, issued_at + step, horizon)})
        WHERE slot >= {literal(first_slot)}
        ORDER BY slot, forecast DESC, area
    """)
    if isinstance(model, Baseline):  # `demand` also has the areas that first appear later
        rows = rows.filter(pl.col("area").is_in(history.busy_areas(history.span()[0], issued_at, 0)))
    if rows.is_empty():
        raise TaxiduckError(
            f"Too little history: {model.name} can forecast nothing at {when(issued_at)}. {history.extent()}"
        )
    start, stop = max(first_slot, issued_at), issued_at + horizon * step
    asked = session.value(f"SELECT count(*) FROM slots_between({literal(start)}, {literal(stop)})")
    if lacking := asked - rows["slot"].n_unique():
        log.warning("%s has no forecast for %d of the %d slots, which are left out.", model.name, lacking, asked)
    _note_areas_left_out(history, model, issued_at, rows["area"])
    key = f"{issued_at:%Y%m%d-%H%M}-{model.name}"
    transaction.put("forecasts", key, rows, sparse=True)
    if scenarios and can_sample(model):
        query = Sampled(model, seed).scenarios(history, issued_at, horizon, scenarios)
        paths = session.frame(f"FROM ({query}) WHERE slot >= {literal(first_slot)} ORDER BY scenario, slot, area")
        transaction.put("forecast_scenarios", key, paths)
        return paths
    if key in transaction.keys("forecast_scenarios"):
        transaction.drop("forecast_scenarios", key)
        log.info("The scenarios of the forecast that this one replaces are gone. --scenarios draws new ones.")
    return rows.drop("slot_spread", "day_spread", strict=False)


def _note_areas_left_out(history: History, model: Model, issued_at: datetime, areas: pl.Series) -> None:
    history.session.register("forecast_areas", areas.unique().to_frame())
    share = history.session.value(f"""
        SELECT sum(pickups) FILTER (area IN (FROM forecast_areas)) / nullif(sum(pickups), 0)
        FROM demand_of({literal(history.service)})
        WHERE slot >= {literal(issued_at - 7 * DAY)} AND slot < {literal(issued_at)}
    """)
    if share is not None and share < 0.99:
        log.info(
            "The areas of %s had %.0f%% of last week's pickups, and totals cover only them.", model.name, 100 * share
        )


def _default_model(session: Session, service: str | None) -> Model:
    for model in usable_models(session):
        if service is None or model.services == (service,):
            return model
    History.of(session, service).span()  # with no data at all, that is the thing to say
    log.info("No saved model fits, so this is the historical average. `taxiduck train` makes one.")
    return Baseline(HISTORICAL_AVERAGE)


def _issue_slot(history: History, moment: datetime) -> datetime:
    """The slot that holds `moment`, or the next one where the clock skips it."""
    slot = floor_to(moment, history.step)
    first: datetime = history.session.value(
        f"SELECT min(slot) FROM slots_between({literal(slot)}, {literal(slot + DAY)})"
    )
    return first


def _present(history: History) -> datetime:
    """The time on the wall if the data is live, and otherwise the data's last slot."""
    end = history.span()[1]
    now = wall_clock(history.session.layout.timezone)
    return now if abs(now - end) < DAY else end - history.step


def _midnight(day: str | date, present: datetime) -> datetime:
    if day in _RELATIVE_DAYS:
        return floor_to(present, DAY) + _RELATIVE_DAYS[str(day)] * DAY
    midnight = parse_time(day)
    if midnight != floor_to(midnight, DAY):
        raise UsageError(f"--day takes a date, today or tomorrow, not {day!r}.")
    return midnight


def _issue_for_day(midnight: datetime, end: datetime) -> datetime:
    """A day that is over is forecast from its eve, and any other from the end of the data."""
    return midnight if midnight + DAY <= end else end


def _check_knowledge(history: History, model: Model, issued_at: datetime) -> None:
    recent = history.slots(issued_at - _STALEST, issued_at)
    if recent.is_empty():
        raise TaxiduckError(
            f"There is no data in the week before {when(issued_at)} to forecast from. {history.extent()}"
        )
    known_until = recent[-1] + history.step
    if isinstance(model, Trained):
        _check_recent_history(history, model, issued_at, known_until)
    if _issue_slot(history, known_until) < issued_at:
        log.warning("The data stops at %s, so this forecast knows nothing of the time since.", when(known_until))
    if isinstance(model, Trained) and issued_at < model.trained_until:
        log.warning(
            "%s was trained on data up to %s, so it has already seen the time after %s.",
            model.name,
            when(model.trained_until),
            when(issued_at),
        )


def _check_recent_history(history: History, model: Trained, issued_at: datetime, known_until: datetime) -> None:
    """After a long gap, a model takes its first days for the usual, however odd they were."""
    if issued_at - known_until > _STALEST_FOR_A_MODEL:
        raise TaxiduckError(
            f"The data stops at {when(known_until)}, too long before {when(issued_at)} for {model.name}. "
            "Ingest newer data, or forecast from the data's end with --day."
        )
    known = len(history.slots(issued_at - 70 * DAY, issued_at)) * history.step
    extent = f"The ten weeks before {when(issued_at)} have {known / DAY:.1f} days of data"
    if known < _LEAST_RECENT_HISTORY:
        raise TaxiduckError(f"{extent}, and {model.name} needs {_LEAST_RECENT_HISTORY.days}. {history.extent()}")
    if known < 6 * DAY:
        log.warning("%s, so this forecast is rough, and its intervals may be too narrow.", extent)
