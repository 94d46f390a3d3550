"""Which forecast is meant: its model, area, slot and time of issue, from as much as the user gave."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from datetime import datetime

from taxiduck.areas.names import area_label, area_names, find_area
from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.forecasting.data.history import FURTHEST, History, when
from taxiduck.forecasting.demand.baselines import Baseline
from taxiduck.forecasting.demand.issuing import after_news, issue_slot
from taxiduck.forecasting.demand.outside import OutsideModel
from taxiduck.forecasting.demand.predicting import PredictingModel
from taxiduck.forecasting.issuing import default_forecaster
from taxiduck.forecasting.lookup import as_model, find_model
from taxiduck.forecasting.model import Model, shared_history
from taxiduck.forecasting.options import ForecastOptions
from taxiduck.models import DEFAULT_MODEL, PICKUPS
from taxiduck.workspace import Session, literal

log = logging.getLogger(__name__)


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
        return area_label(self.area, self.names.get(self.area))


def resolve(
    session: Session, area: str, slot: datetime | None, name: str | None, at: datetime | None, service: str | None
) -> Request:
    """The newest issue in `forecasts` that fits. With none, a slot is forecast from as late as the data allows."""
    demand = History.of(session, service)
    demand.span()  # with no data at all, that is the thing to say
    slot, at = (moment and issue_slot(demand, moment) for moment in (slot, at))
    area, names = find_area(session, area), area_names(session)
    given = {"area": area, "slot": slot, "issued_at": at}
    fitting = " AND ".join(f"{column} = {literal(value)}" for column, value in given.items() if value is not None)

    name = name or _last_to_forecast(demand, fitting)
    model = _explainable(
        find_model(session, name) if name else default_forecaster(session, ForecastOptions(service=service))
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
