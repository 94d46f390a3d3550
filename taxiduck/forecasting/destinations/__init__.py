"""Where trips end: the models' names, and their predictions for dispatch. The work is imported on use."""

from __future__ import annotations

from datetime import datetime
from typing import TYPE_CHECKING

from taxiduck.models import DESTINATION_AVERAGE, DESTINATION_KINDS, DESTINATION_MODELS
from taxiduck.workspace import Session

if TYPE_CHECKING:
    import polars as pl


def names(session: Session) -> list[str]:
    """destination-average, then the saved destination models, oldest first."""
    saved = [name for name, model in session.manifest.models.items() if model.kind in DESTINATION_MODELS]
    return [DESTINATION_AVERAGE, *saved]


def predicts_destinations(session: Session, name: str) -> bool:
    """Whether the name is that of a destination model, trained or not."""
    return name in DESTINATION_KINDS or name in names(session)


def trained_until(session: Session, name: str) -> datetime | None:
    """The end of what the model learnt from; None for the average. Fails if the model cannot be used here."""
    from taxiduck.forecasting.destinations.saved import find_trained

    trained = find_trained(session, name)
    return trained.trained_until if trained else None


def shares(session: Session, name: str, start: datetime, stop: datetime) -> pl.DataFrame:
    """slot, origin, destination and share for each slot from `start` up to `stop`, from the trips before `start`.

    Each origin keeps its likeliest destinations, whose shares add up to 1. With no earlier flows there are no rows.
    """
    from taxiduck.forecasting.destinations.predicting import slot_shares

    return slot_shares(session, name, start, stop)
