"""Which forecast is meant: its model, area, slot and time of issue, from as much as the user gave."""

from __future__ import annotations

import difflib
import logging
from dataclasses import dataclass
from datetime import datetime

from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.forecasting.data.history import FURTHEST, History, when
from taxiduck.forecasting.demand.baselines import Baseline
from taxiduck.forecasting.demand.issuing import after_news, issue_slot
from taxiduck.forecasting.demand.outside import OutsideModel
from taxiduck.forecasting.demand.predicting import PredictingModel
from taxiduck.forecasting.issuing import _default_model
from taxiduck.forecasting.lookup import as_model, find_model
from taxiduck.forecasting.model import Model, shared_history
from taxiduck.forecasting.options import ForecastOptions
from taxiduck.models import DEFAULT_MODEL, PICKUPS
from taxiduck.workspace import Session, literal

log = logging.getLogger(__name__)

_MOST_MATCHES = 6


@dataclass(frozen=True)
class Request:
    model: Baseline | PredictingModel
    history: History
    area: str
    names: dict[str, str]
    """Of every area that has one."""
    issued_at: datetime
    slot: datetime
    issued: float | None
    """The number in `forecasts`, if it is there."""

    @property
    def horizon(self) -> int:
        return (self.slot - self.issued_at) // self.history.step + 1

    @property
    def stop(self) -> datetime:
        return self.slot + self.history.step

    @property
    def place(self) -> str:
        return place(self.area, self.names)


def place(area: str, names: dict[str, str]) -> str:
    return f"{names[area]} ({area})" if area in names else f"area {area}"


def resolve(
    session: Session, area: str, slot: datetime | None, name: str | None, at: datetime | None, service: str | None
) -> Request:
    """The newest issue in `forecasts` that fits. With none, a slot is forecast from as late as the data allows."""
    demand = History.of(session, service)
    demand.span()  # with no data at all, that is the thing to say
    slot, at = (moment and issue_slot(demand, moment) for moment in (slot, at))
    listed = session.rows("SELECT area, name FROM areas ORDER BY area")
    names = {one: str(called) for one, called in listed if called}
    area = find_area(area, [one for one, _ in listed], names)
    given = {"area": area, "slot": slot, "issued_at": at}
    fitting = " AND ".join(f"{column} = {literal(value)}" for column, value in given.items() if value is not None)

    name = name or _last_to_forecast(demand, fitting)
    model = _explainable(
        find_model(session, name) if name else _default_model(session, ForecastOptions(service=service))
    )
    history = shared_history(session, [model], service)
    for issued_at, first, issued, version in session.rows(f"""
        SELECT issued_at, slot, forecast, version FROM forecasts
        WHERE model = {literal(model.name)} AND service = {literal(history.label)} AND {fitting}
        ORDER BY issued_at DESC, slot LIMIT 1
    """):
        if issuer := _version_that_issued(session, model, version):
            return Request(issuer, shared_history(session, [issuer], service), area, names, issued_at, first, issued)
        log.warning(
            "The version of %s that issued this forecast is gone, so this explains what version %s would have said.",
            model.name, model.version,
        )  # fmt: skip
        at, slot = issued_at, first

    at = at or issue_slot(history, min(after_news(history, model, history.span()[1]), slot or datetime.max))
    slot = slot or at
    if slot < at:
        raise UsageError(f"The slot {when(slot)} is over by {when(at)}. Give an earlier --at, or none.")
    if slot >= at + FURTHEST:
        raise TaxiduckError(
            f"{when(slot)} is not within {FURTHEST.days} days after {when(at)}, when the forecast is issued. "
            + history.extent()
        )
    return Request(model, history, area, names, at, slot, None)


def find_area(text: str, areas: list[str], names: dict[str, str]) -> str:
    """By its id, by its name in any case, or by a part of only one name."""
    wanted = text.strip().casefold()
    if text in areas:
        return text
    spellings = {area: names.get(area, area).casefold() for area in areas}
    exact = [area for area in areas if wanted in (area.casefold(), spellings[area])]
    # A number that is no id must not be taken for a street's.
    partial = [area for area in names if wanted in spellings[area]] if wanted and not wanted.isdigit() else []
    if len(matches := exact or partial) == 1:
        return matches[0]
    if matches:
        more = f", and {len(matches) - _MOST_MATCHES} more" * (len(matches) > _MOST_MATCHES)
        choices = ", ".join(place(area, names) for area in matches[:_MOST_MATCHES])
        raise UsageError(f"{text!r} fits several areas: {choices}{more}. Give one id.")
    # TLC joins several places in one name.
    by_spelling = {word: area for area in areas for word in (area.casefold(), *spellings[area].split("/"))}
    close = dict.fromkeys(by_spelling[word] for word in difflib.get_close_matches(wanted, by_spelling))
    guess = f" Did you mean {' or '.join(place(area, names) for area in close)}?" if close else ""
    raise UsageError(f'There is no area {text!r}.{guess} `taxiduck sql "from areas"` lists them all.')


def _last_to_forecast(demand: History, fitting: str) -> str | None:
    """The model of the newest issue. Between several, a model of pickups wins, then a saved one, then the default."""
    name: str | None = demand.session.value(f"""
        SELECT model FROM forecasts
        WHERE service = {literal(demand.label)} AND {fitting} AND model NOT IN (SELECT model FROM outside_forecasts)
        ORDER BY issued_at DESC, target <> {literal(PICKUPS)}, version IS NULL, model <> {literal(DEFAULT_MODEL)}, model
        LIMIT 1
    """)
    return name


def _explainable(model: Model) -> Baseline | PredictingModel:
    if isinstance(model, Baseline | PredictingModel):
        return model
    if isinstance(model, OutsideModel):
        raise UsageError(
            f"The forecasts of {model.name!r} were made elsewhere and ingested, so taxiduck cannot tell what they rest "
            "on. Name a saved model, pretrained or a baseline."
        )
    raise UsageError(f"{model.name!r} predicts destinations, and only a forecast of demand can be explained.")


def _version_that_issued(
    session: Session, model: Baseline | PredictingModel, number: int | None
) -> Baseline | PredictingModel | None:
    if number in (None, model.version):
        return model
    kept = (version for version in session.manifest.versions if version.number == number and version.files)
    return next((_explainable(as_model(model.name, version)) for version in kept), None)
