"""The forecasts and destinations that policies read, with nothing from the future."""

import logging
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, datetime, timedelta

import numpy as np
import polars as pl

from taxiduck.dispatch.days import ONE_DAY
from taxiduck.dispatch.outlook import LATEST_RATE_MINUTES, Destinations, Oracle, Outlook
from taxiduck.dispatch.roads import with_indexes
from taxiduck.dispatch.scenario import Scenario
from taxiduck.dispatch.state import DAY, MINUTE, Floats, Ints
from taxiduck.errors import TaxiduckError
from taxiduck.forecasting.data.history import when
from taxiduck.forecasting.lookup import default_model, find_demand_model, find_destination_model, saved_models
from taxiduck.forecasting.model import DemandModel, Model, shared_history
from taxiduck.forecasting.periods import refuse_hindsight
from taxiduck.models import HISTORICAL_AVERAGE, LATEST_RATE, ORACLE
from taxiduck.workspace import Session, literal
from taxiduck.workspace.times import midnight

log = logging.getLogger(__name__)


def check_model(session: Session, name: str, start: datetime) -> None:
    """Refuse a model that is unknown, is for other demand, or has learnt from `start` or later."""
    if name in (LATEST_RATE, ORACLE):
        return
    model = find_demand_model(session, name)
    refuse_hindsight(model, start, "dispatch")
    history = shared_history(session, [model])
    if history.service is not None:
        raise TaxiduckError(
            f"The model {name!r} forecasts only {history.label}, but dispatch serves all that `demand` sums."
            " Train one without --service, or set `services` in taxiduck.toml."
        )


def check_destinations(session: Session, name: str | None, start: datetime) -> None:
    if name is not None:
        model = find_destination_model(session, name)
        model.history(session)
        refuse_hindsight(model, start, "dispatch")


def version_of(session: Session, name: str | None) -> int | None:
    """None for anything but a saved model."""
    version = session.manifest.find_version(name) if name else None
    return version.number if version else None


@contextmanager
def importing_model(session: Session, name: str | None, start: datetime) -> Iterator[None]:
    """Import the model's libraries while the block waits for DuckDB. torch alone takes seconds."""
    model: Model | None = None
    if name != LATEST_RATE:
        model = find_demand_model(session, name) if name else default_model(session)
    if model is None or (model.trained_until or start) > start:
        yield
        return
    with ThreadPoolExecutor(1) as pool:
        imported = pool.submit(model.import_libraries)
        yield
        imported.result()


def steps_to_reach(minutes: int, step: int) -> int:
    """The horizon that reaches this far ahead, as seen from a slot's last minute."""
    return 1 + max(step + (minutes - 2) * MINUTE, 0) // step


def load_outlook(
    session: Session,
    scenario: Scenario,
    model: str | None,
    minutes: int,
    destination_model: str | None = None,
    live_slot: datetime | None = None,
    default_at: datetime | None = None,
    models: dict[str, DemandModel] | None = None,
) -> tuple[str, Outlook]:
    """An outlook that reaches `minutes` ahead, and the name of its forecast. It is for the day, or one `live_slot`.

    What the model cannot forecast comes from the historical average, and what that cannot, from the latest rate.
    The default model is one that had been trained by `default_at`, so that all the days of a command share it.
    They may share `models` too, which gains those that are loaded.
    """
    if model == ORACLE:
        oracle = Oracle.without_forecasts(scenario.requests, len(scenario.areas))
        oracle.known_fares = scenario.known_fares
        return model, oracle
    step = int(session.layout.step.total_seconds())
    horizon = steps_to_reach(minutes, step)
    start = live_slot or midnight(scenario.day)
    table = _Forecasts(
        session,
        scenario,
        start,
        start + (session.layout.step if live_slot else ONE_DAY),
        np.full((DAY // step, horizon, len(scenario.areas)), np.nan),
        np.full((DAY // step, len(scenario.areas)), np.nan),
        {} if models is None else models,
    )
    used = LATEST_RATE if model == LATEST_RATE else _fill_from_best(table, model, default_at or start)
    if live_slot:  # there are no replayed requests to take the latest rate from
        table.fill("last-slot")
    shares_of, shares = _destination_shares(table, destination_model, is_live=bool(live_slot))
    by_slot = destinations_by_slot(shares, scenario, step)
    means = table.means * scenario.demand_factor
    outlook = Outlook(scenario.requests, step, means, by_slot, table.dispersion, 2 * DAY if live_slot else DAY)
    outlook.known_fares = scenario.known_fares
    if scenario.has_history and scenario.usual_demand.any():
        outlook.usual_demand = scenario.usual_demand
    if by_slot:
        outlook.destination_model = shares_of
    return used, outlook


@dataclass(frozen=True)
class _Forecasts:
    """The arrays of an Outlook, for the forecasts issued from `start` up to `stop`."""

    session: Session
    scenario: Scenario
    start: datetime
    stop: datetime
    means: Floats
    dispersion: Floats
    models: dict[str, DemandModel]

    def fill(self, name: str) -> bool:
        """Put the model's forecasts into the cells that have none yet. Returns whether it had any."""
        session, areas, horizon = self.session, self.scenario.areas, self.means.shape[1]
        model = self.models[name] = self.models.get(name) or find_demand_model(session, name)
        reach = min(horizon, model.max_horizon or horizon)
        query = model.moments(shared_history(session, [model]), self.start, self.stop, reach)
        rows = session.frame(f"SELECT issued_at, area, horizon, forecast, dispersion FROM ({query})")
        rows = with_indexes(rows.filter(pl.col("forecast").is_finite()), areas, "area")
        slot = _slot_numbers(rows["issued_at"], self.scenario.day, DAY // len(self.means))
        ahead, area = rows["horizon"].to_numpy() - 1, rows["area"].to_numpy()
        new = np.isnan(self.means[slot, ahead, area])
        self.means[slot[new], ahead[new], area[new]] = np.maximum(rows["forecast"].to_numpy(), 0)[new]
        new &= ahead == 0
        self.dispersion[slot[new], area[new]] = rows["dispersion"].cast(pl.Float64).to_numpy()[new]
        if model.period:
            self._check_outside_reach(name, rows.height)
        return not rows.is_empty()

    def _check_outside_reach(self, model: str, given: int) -> None:
        """The result will bear the model's name, so say how much of it rests on other forecasts."""
        if not given:
            raise TaxiduckError(
                f"The forecasts of {model!r} for {when(self.start)} are for none of the replay's areas."
            )
        read = (self.stop - self.start) // self.session.layout.step * self.means[0].size
        if given < read:
            log.warning(
                "%s lacks %s of the %s forecasts that the replay reads, at horizons up to %d. "
                "The historical average stands in for them.",
                model, f"{read - given:,}", f"{read:,}", self.means.shape[1],
            )  # fmt: skip


def _fill_from_best(table: _Forecasts, model: str | None, default_at: datetime) -> str:
    used = LATEST_RATE
    for name in dict.fromkeys([model or _default_model(table.session, default_at), HISTORICAL_AVERAGE]):
        if table.fill(name):
            used = name if used == LATEST_RATE else used
        elif name == model:
            raise TaxiduckError(
                f"There is too little history before {when(table.start)} for {model!r} to forecast it."
                " Choose a later time, or leave out --model."
            )
        elif name != HISTORICAL_AVERAGE:
            log.warning("The model %r is passed over: it has too little history before %s.", name, when(table.start))
    if used == LATEST_RATE:
        log.info("With no earlier weeks to average, the forecast repeats the last %d minutes.", LATEST_RATE_MINUTES)
    return used


def _default_model(session: Session, start: datetime) -> str:
    model = default_model(session)
    if model and model.trained_until > start:
        log.warning("The model %r is passed over: it was trained on data from %s or later.", model.name, when(start))
        return HISTORICAL_AVERAGE
    if model is None and saved_models(session, "demand"):
        log.info("No saved model fits, so the forecast is the historical average. `taxiduck train` makes one.")
    return model.name if model else HISTORICAL_AVERAGE


def _destination_shares(table: _Forecasts, model: str | None, is_live: bool) -> tuple[str, pl.DataFrame]:
    session, start = table.session, table.start
    if model is not None:
        from taxiduck.forecasting.destinations.issuing import slot_shares

        shares = slot_shares(session, find_destination_model(session, model), start, table.stop)
        if shares.is_empty():
            raise TaxiduckError(
                f"There are too few flows before {when(start)} for {model!r}. Leave out --destinations."
            )
        return model, shares
    usual = f"staging.usual_destinations({literal(table.scenario.day)})"
    shares = session.frame(f"FROM {usual} WHERE slot >= {literal(start)} AND slot < {literal(table.stop)}")
    if is_live and shares.is_empty():
        recent = f"staging.recent_destinations({literal(start - timedelta(days=1))}, {literal(start)})"
        return "requests-so-far", session.frame(f"SELECT {literal(start)} AS slot, * FROM {recent}")
    return "usual", shares


def destinations_by_slot(shares: pl.DataFrame, scenario: Scenario, step: int) -> dict[int, Destinations]:
    shares = with_indexes(shares.sort("slot", "origin", "destination"), scenario.areas, "origin", "destination")
    return {
        int(_slot_numbers(rows["slot"], scenario.day, step)[0]): Destinations(
            rows["origin"].to_numpy(), rows["destination"].to_numpy(), rows["share"].cast(pl.Float64).to_numpy()
        )
        for rows in shares.partition_by("slot")
    }


def _slot_numbers(slots: pl.Series, day: date, step: int) -> Ints:
    return (slots - midnight(day)).dt.total_seconds().to_numpy() // step
