"""The forecasts and usual destinations that policies read in a replay, with nothing from the day's future."""

import logging
from datetime import date

import numpy as np
import polars as pl

from taxiduck.dispatch.days import ONE_DAY, midnight
from taxiduck.dispatch.outlook import LATEST_RATE_MINUTES, Destinations, Oracle, Outlook
from taxiduck.dispatch.scenario import Scenario, area_indexes
from taxiduck.dispatch.state import DAY, MINUTE, Floats, Ints
from taxiduck.errors import TaxiduckError
from taxiduck.forecasting import replay
from taxiduck.forecasting.outside import Outside
from taxiduck.workspace import Session, literal

log = logging.getLogger(__name__)

HISTORICAL_AVERAGE = "historical-average"
LATEST_RATE = "latest-rate"
ORACLE = "oracle"


def check_model(session: Session, model: str, day: date) -> None:
    """Refuse a model that is unknown, is for other demand, or has learnt from the day or from later ones."""
    if model in (LATEST_RATE, ORACLE):
        return
    if _knows_day(session, model, day):
        raise TaxiduckError(
            f"The model {model!r} was trained on data up to {replay.trained_until(session, model)}, so a replay of"
            f" {day} would flatter it. Choose a later --day, or train it with --until {day}."
        )
    history = replay.shared_history(session, [replay.find_model(session, model)])
    if history.service is not None:
        raise TaxiduckError(
            f"The model {model!r} forecasts only {history.label}, but a replay serves all that `demand` sums."
            " Train one without --service, or set `services` in taxiduck.toml."
        )


def load_outlook(session: Session, scenario: Scenario, model: str | None, minutes: int) -> tuple[str, Outlook]:
    """An outlook that reaches `minutes` ahead, and the name of its forecast.

    What the model cannot forecast comes from the historical average, and what that cannot, from the latest rate.
    """
    if model == ORACLE:
        return model, Oracle.without_forecasts(scenario.requests, len(scenario.areas))
    step = int(session.layout.step.total_seconds())
    horizon = 1 + max(step + (minutes - 2) * MINUTE, 0) // step  # as seen from a slot's last minute
    forecasts = np.full((DAY // step, horizon, len(scenario.areas)), np.nan)
    dispersion = np.full((DAY // step, len(scenario.areas)), np.nan)
    used = LATEST_RATE
    if model != LATEST_RATE:
        first = model or _default_model(session, scenario.day)
        for name in dict.fromkeys([first, HISTORICAL_AVERAGE]):
            if _fill(forecasts, dispersion, session, scenario, name, step):
                used = name if used == LATEST_RATE else used
            elif name == model:
                raise TaxiduckError(
                    f"There is too little history before {scenario.day} for {model!r} to forecast it."
                    " Choose a later --day, or leave out --model."
                )
            elif name != HISTORICAL_AVERAGE:
                log.warning(
                    "The model %r is passed over: it has too little history to forecast %s.", name, scenario.day
                )
        if used == LATEST_RATE:
            log.info("With no earlier weeks to average, the forecast repeats the last %d minutes.", LATEST_RATE_MINUTES)
    return used, Outlook(scenario.requests, step, forecasts, _usual_destinations(session, scenario, step), dispersion)


def _knows_day(session: Session, model: str, day: date) -> bool:
    until = replay.trained_until(session, model)
    return until is not None and until > midnight(day)


def _default_model(session: Session, day: date) -> str:
    model = replay.default_model(session)
    if model and _knows_day(session, model, day):
        log.warning("The model %r is passed over: it was trained on data from %s or later.", model, day)
        return HISTORICAL_AVERAGE
    return model or HISTORICAL_AVERAGE


def _fill(forecasts: Floats, dispersion: Floats, session: Session, scenario: Scenario, model: str, step: int) -> bool:
    """Put the model's forecasts into the cells that have none yet. Returns whether it had any."""
    reach = min(forecasts.shape[1], replay.max_horizon(session, model) or forecasts.shape[1])
    start = midnight(scenario.day)
    rows = replay.rolling_forecasts(session, model, start, start + ONE_DAY, reach)
    rows = rows.filter(pl.col("area").is_in(scenario.areas.implode()), pl.col("forecast").is_finite())
    cells = (
        _slot_numbers(rows["issued_at"], scenario.day, step),
        rows["horizon"].to_numpy() - 1,
        area_indexes(rows["area"], scenario.areas),
    )
    known = forecasts[cells]
    forecasts[cells] = np.where(np.isnan(known), np.maximum(rows["forecast"].to_numpy(), 0), known)
    if "dispersion" in rows.columns:
        new = np.isnan(known) & (cells[1] == 0)
        dispersion[cells[0][new], cells[2][new]] = rows["dispersion"].cast(pl.Float64).to_numpy()[new]
    if isinstance(replay.find_model(session, model), Outside):
        _check_outside_reach(forecasts, model, scenario.day)
    return not rows.is_empty()


def _check_outside_reach(forecasts: Floats, model: str, day: date) -> None:
    """The replay will bear the model's name, so say how much of it rests on other forecasts."""
    lacking = np.isnan(forecasts)
    if lacking.all():
        raise TaxiduckError(f"The forecasts of {model!r} for {day} are for none of the replay's areas.")
    if lacking.any():
        log.warning(
            "%s lacks %s of the %s forecasts that the replay reads, at horizons up to %d. "
            "The historical average stands in for them.",
            model,
            f"{lacking.sum():,}",
            f"{lacking.size:,}",
            forecasts.shape[1],
        )


def _usual_destinations(session: Session, scenario: Scenario, step: int) -> dict[int, Destinations]:
    shares = session.frame(f"FROM staging.usual_destinations({literal(scenario.day)}) ORDER BY ALL")
    shares = shares.filter(pl.all_horizontal(pl.col("origin", "destination").is_in(scenario.areas.implode())))
    return {
        int(_slot_numbers(rows["slot"], scenario.day, step)[0]): Destinations(
            area_indexes(rows["origin"], scenario.areas),
            area_indexes(rows["destination"], scenario.areas),
            rows["share"].to_numpy(),
        )
        for rows in shares.partition_by("slot")
    }


def _slot_numbers(slots: pl.Series, day: date, step: int) -> Ints:
    return (slots - midnight(day)).dt.total_seconds().to_numpy() // step
