"""Issue one forecast of demand, and keep it."""

import logging
from datetime import datetime, timedelta
from functools import partial

import polars as pl

from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.forecasting.data.history import (
    DAY,
    FURTHEST,
    History,
    ceil_to,
    check_horizon,
    when,
)
from taxiduck.forecasting.demand.groups import Grouping, drop_stale_groups, issue_groups
from taxiduck.forecasting.demand.predicting import LONGEST_SILENCE
from taxiduck.forecasting.demand.scenarios import cannot_sample, sampling_seed
from taxiduck.forecasting.model import DemandModel
from taxiduck.forecasting.options import ForecastOptions
from taxiduck.workspace import Transaction, literal
from taxiduck.workspace.stored_tables import Key
from taxiduck.workspace.times import floor_to, midnight, parse_day, wall_clock

log = logging.getLogger(__name__)

_STALEST = timedelta(days=7)
_LATE = timedelta(hours=3)


def issue(transaction: Transaction, history: History, model: DemandModel, options: ForecastOptions) -> pl.DataFrame:
    """Returns the new rows of `forecasts`: slot by slot, the busiest area first.

    With `scenarios`, it returns those of `forecast_scenarios` instead, and with `by` those of `forecast_groups`.
    """
    session, scenarios = history.session, options.scenarios
    grouping = None if options.by is None else Grouping.by(session, options.by)
    seed = _checked_seed(model, options)
    issued_at, start, horizon = _window(history, model, options)
    stop = issued_at + horizon * history.step
    check_knowledge(history, model, issued_at)

    labels = f"{literal(history.label)} AS service, {literal(model.version)}::INTEGER AS version"
    labels += f", {literal(history.target)} AS target"
    rows = session.frame(f"""
        SELECT {literal(model.name)} AS model, *, {labels}
        FROM ({model.forecasts_with_totals(history, issued_at, issued_at + history.step, horizon)})
        WHERE slot >= {literal(start)}
        ORDER BY slot, forecast DESC, area
    """)
    if (areas := model.areas_at(history, issued_at)) is not None:
        rows = rows.filter(pl.col("area").is_in(areas))
    if rows.is_empty():
        raise TaxiduckError(
            f"Too little history: {model.name} can forecast nothing at {when(issued_at)}. {history.extent()}"
        )
    asked = session.value(f"SELECT count(*) FROM slots_between({literal(start)}, {literal(stop)})")
    if lacking := asked - rows["slot"].n_unique():
        log.warning("%s has no forecast for %d of the %d slots, which are left out.", model.name, lacking, asked)
    if areas and (lacking := len(areas) * rows["slot"].n_unique() - rows.height):
        log.warning(
            "%s has no forecast for %d pairs of area and slot, since the counts that it needs are unknown. "
            "Totals leave them out.",
            model.name, lacking,
        )  # fmt: skip
    _note_areas_left_out(history, model, issued_at, rows["area"])
    model.say_what_is_applied(history, issued_at, start, stop)
    paths = None
    if scenarios:
        paths = session.frame(f"""
            SELECT {literal(model.name)} AS model, *, {seed}::BIGINT AS seed, {labels}
            FROM ({model.paths(history, issued_at, issued_at + history.step, horizon, scenarios, seed)})
            WHERE slot >= {literal(start)}
            ORDER BY scenario, slot, area
        """)
    key = {"issued_at": issued_at, "model": model.name, "service": history.label}
    transaction.on_commit(partial(_store, key=key, start=start, stop=stop, rows=rows, paths=paths))
    groups = issue_groups(transaction, history, model, rows, grouping) if grouping else None
    transaction.on_commit(partial(drop_stale_groups, issue=key))
    if groups is not None:
        return groups
    return rows.drop("slot_spread", "day_spread", strict=False) if paths is None else paths


def _store(
    transaction: Transaction, key: Key, start: datetime, stop: datetime, rows: pl.DataFrame, paths: pl.DataFrame | None
) -> None:
    """A forecast replaces only its own slots of an earlier one with the same key, and their scenarios."""
    session, own_slots = transaction.session(), f"slot >= {literal(start)} AND slot < {literal(stop)}"

    serving = transaction.manifest.model_names.get(str(key["model"]))
    by_serving = f"FROM ({transaction.select('forecasts', key)}) WHERE {own_slots} AND version = {literal(serving)}"
    if serving != rows["version"][0] and session.value(f"SELECT count(*) {by_serving}"):
        log.info("Version %s took over and issued this forecast meanwhile, so that one stays.", serving)
        return

    def merge(table: str, new: pl.DataFrame, order: str) -> None:
        session.register("issued_rows", new)
        issued = "SELECT *, staging.demand_setting() AS demand FROM issued_rows"
        others = f"FROM ({transaction.select(table, key)}) WHERE NOT ({own_slots})"
        transaction.put(table, key, f"{others} UNION ALL BY NAME {issued} ORDER BY {order}")

    merge("forecasts", rows, "slot, forecast DESC, area")
    if paths is not None:
        merge("forecast_scenarios", paths, "scenario, slot, area")
    elif session.value(f"SELECT count(*) FROM ({transaction.select('forecast_scenarios', key)}) WHERE {own_slots}"):
        transaction.delete("forecast_scenarios", key, where=own_slots)
        log.info("The scenarios of the forecast that this one replaces are gone. --scenarios draws new ones.")


def _checked_seed(model: DemandModel, options: ForecastOptions) -> int:
    scenarios = options.scenarios
    if scenarios is not None and not (isinstance(scenarios, int) and scenarios > 0):
        raise UsageError(f"--scenarios must be a whole number from 1 up, not {scenarios!r}.")
    seed = sampling_seed(options.seed, "--scenarios", scenarios is not None)
    if scenarios and not model.can_sample:
        raise cannot_sample(model.name)
    return seed


def _window(history: History, model: DemandModel, options: ForecastOptions) -> tuple[datetime, datetime, int]:
    """The time of issue, the first slot that was asked for, and the horizon that reaches the last."""
    at, end = options.at, history.span()[1]
    if options.horizon is not None and options.day is not None:
        raise UsageError("Give --horizon or --day, not both.")
    if options.day is None:
        horizon = history.slots_per_day if options.horizon is None else check_horizon(options.horizon, history.step)
        issued_at = issue_slot(history, at or after_news(history, model, end))
        return issued_at, issued_at, horizon
    first_slot = midnight(parse_day(options.day, lambda: at or history.present()))
    issued_at = issue_slot(history, at or _issue_for_day(history, model, first_slot, end))
    if first_slot + DAY <= issued_at:
        raise TaxiduckError(f"{when(first_slot)} is over by {when(issued_at)}. Give an earlier --at, or none.")
    if first_slot + DAY > issued_at + FURTHEST:
        raise TaxiduckError(
            f"{when(first_slot)} is not within {FURTHEST.days} days after {when(issued_at)}, "
            f"when the forecast is issued. {history.extent()}"
        )
    return issued_at, max(first_slot, issued_at), (first_slot + DAY - issued_at) // history.step


def _note_areas_left_out(history: History, model: DemandModel, issued_at: datetime, areas: pl.Series) -> None:
    history.session.register("forecast_areas", areas.unique().to_frame())
    share = history.session.value(f"""
        SELECT sum(actual) FILTER (area IN (FROM forecast_areas)) / nullif(sum(actual), 0)
        FROM {history.actuals}
        WHERE slot >= {literal(issued_at - 7 * DAY)} AND slot < {literal(issued_at)}
    """)
    if share is not None and share < 0.99:
        log.info(
            "The areas of %s had %.0f%% of last week's %s, and totals cover only them.",
            model.name, 100 * share, history.noun,
        )  # fmt: skip


def issue_slot(history: History, moment: datetime) -> datetime:
    """The slot that holds `moment`, or the next one where the clock skips it."""
    slot = floor_to(moment, history.step)
    first: datetime = history.session.value(
        f"SELECT min(slot) FROM slots_between({literal(slot)}, {literal(slot + DAY)})"
    )
    return first


def _issue_for_day(history: History, model: DemandModel, first_slot: datetime, end: datetime) -> datetime:
    """A day that is over is forecast from its eve, and any other from all that is known."""
    if first_slot + DAY <= end:
        return first_slot
    slot = after_news(history, model, end, wanted_from=first_slot)
    return slot if slot < first_slot + DAY else end


def after_news(history: History, model: DemandModel, end: datetime, wanted_from: datetime | None = None) -> datetime:
    """The data's end, or with live data the slot after an event or a weather forecast that has come since.

    That would cost a live feed the forecast of the present slot. So it is done only for a later day, or where trips
    come in late, as with a nightly export.
    """
    now = wall_clock(history.session.layout.timezone)
    known_at = model.latest_input(history, end, now) if end < now < end + LONGEST_SILENCE else None
    slot = min(ceil_to(known_at or end, history.step), end + LONGEST_SILENCE)
    return slot if slot > end + _LATE or slot <= (wanted_from or end) else end


def check_knowledge(history: History, model: DemandModel, issued_at: datetime) -> None:
    recent = history.slots(issued_at - _STALEST, issued_at)
    if recent.is_empty():
        raise TaxiduckError(
            f"There is no data in the week before {when(issued_at)} to forecast from. {history.extent()}"
        )
    known_until = recent[-1] + history.step
    model.check_history(history, issued_at, known_until)
    if issue_slot(history, known_until) < issued_at:
        log.warning("The data stops at %s, so this forecast knows nothing of the time since.", when(known_until))
    if model.trained_until and issued_at < model.trained_until:
        log.warning(
            "%s was trained on data up to %s, so it has already seen the time after %s.",
            model.name,
            when(model.trained_until),
            when(issued_at),
        )
