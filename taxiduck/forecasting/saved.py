"""Saved models: arrays in safetensors and facts in JSON, so that loading one runs no code."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Callable, Collection
from dataclasses import dataclass
from datetime import datetime
from typing import Any, TypeVar

import polars as pl
import safetensors.numpy

from taxiduck.errors import TaxiduckError
from taxiduck.forecasting.history import History, summed_services
from taxiduck.forecasting.inputs import Inputs
from taxiduck.forecasting.predictor import Predictor
from taxiduck.forecasting.totals import PastErrors
from taxiduck.models import MODELS, model_class
from taxiduck.models.base import Weights
from taxiduck.workspace import Layout, Session, Transaction, literal
from taxiduck.workspace.files import unique_token
from taxiduck.workspace.times import format_duration

Built = TypeVar("Built")

_FORMAT = 1
_DESCRIPTION, _WEIGHTS, _ERRORS = "model.json", "weights.safetensors", "errors.safetensors"


def layout_facts(layout: Layout) -> dict[str, str]:
    """The workspace's settings that a model depends on."""
    return {"area_scheme": layout.areas, "step": format_duration(layout.step), "timezone": layout.timezone}


@dataclass(frozen=True)
class Trained:
    """What the manifest says of a saved model. Its files are opened only to forecast."""

    name: str
    kind: str
    services: tuple[str, ...]
    trained_from: datetime
    trained_until: datetime
    horizon: int
    seed: int
    layout: dict[str, str]
    min_daily: float = 0

    @classmethod
    def all(cls, session: Session, kinds: Collection[str] = MODELS) -> dict[str, Trained]:
        """The workspace's models of these kinds, by default those of demand, oldest first."""
        return {
            name: cls(
                name,
                model.kind,
                tuple(model.facts["services"]),
                datetime.fromisoformat(model.facts["trained_from"]),
                datetime.fromisoformat(model.facts["trained_until"]),
                model.facts["horizon"],
                model.facts["seed"],
                {key: model.facts[key] for key in layout_facts(session.layout)},
                model.facts.get("min_daily", 0),
            )
            for name, model in session.manifest.models.items()
            if model.kind in kinds
        }

    def save(self, transaction: Transaction, predictor: Predictor, settings: Any, errors: PastErrors) -> None:
        details = {"inputs": dataclasses.asdict(predictor.inputs), "areas": predictor.areas}
        self.write(transaction, settings, predictor.model.weights(), details, {_ERRORS: vars(errors)})

    def write(
        self,
        transaction: Transaction,
        settings: Any,
        weights: Weights,
        details: dict[str, Any],
        other_arrays: dict[str, Weights] | None = None,
    ) -> None:
        """Save a model of any sort. `details` join its description, and `other_arrays` are by file name."""
        facts = {key: value for key, value in vars(self).items() if key not in ("name", "layout")} | self.layout
        description = {"format": _FORMAT, **facts, "settings": dataclasses.asdict(settings), **details}
        files = {_DESCRIPTION: json.dumps(description, default=str, indent=1).encode()}
        for filename, arrays in {_WEIGHTS: weights, **(other_arrays or {})}.items():
            files[filename] = safetensors.numpy.save(arrays)
        transaction.put_model(self.name, self.kind, files, facts)

    def description(self, session: Session) -> dict[str, Any]:
        description: dict[str, Any] = json.loads(session.model_file(self.name, _DESCRIPTION))
        return description

    def read(self, session: Session, kind: Any, build: Callable[[Any, dict[str, Any]], Built]) -> Built:
        """Restore it as the class `kind`, and hand it to `build` with its description."""
        description = self.description(session)
        weights = safetensors.numpy.load(session.model_file(self.name, _WEIGHTS))
        try:
            if description["format"] == _FORMAT:
                return build(kind.restore(kind.settings_type(**description["settings"]), weights), description)
        except (KeyError, TypeError, RuntimeError):
            pass  # the files are as they were saved, so it is the code that has changed
        raise TaxiduckError(f"The model {self.name!r} was saved by another version of taxiduck. Train it again.")

    def misfit(self, session: Session) -> str | None:
        """Why the workspace, as it is now, cannot feed this model."""
        for key, now in layout_facts(session.layout).items():
            if self.layout[key] != now:
                return f"it was trained with the {key.replace('_', ' ')} {self.layout[key]}, which is now {now}"
        if len(self.services) > 1 and self.services != summed_services(session):
            return f"it was trained on {'+'.join(self.services)}, which `demand` no longer sums"
        if not set(self.services) <= {source.service for source in session.manifest.sources}:
            return f"it was trained on {'+'.join(self.services)}, for which there is no data now"
        return None

    def areas(self, session: Session) -> list[str]:
        areas: list[str] = self.description(session)["areas"]
        return areas

    def history(self, session: Session) -> History:
        """The demand that it was trained for, whatever has been ingested since."""
        if reason := self.misfit(session):
            raise TaxiduckError(f"The model {self.name!r} does not fit this workspace: {reason}. Train it again.")
        return History.of(session, self.services[0] if len(self.services) == 1 else None)

    def replay(self, history: History, start: datetime, stop: datetime, horizon: int) -> str:
        """A query for the forecasts issued at each slot from `start` up to `stop`."""
        table = f"predicted_{unique_token()}"
        history.session.register(table, pl.concat(self.load(history).rows(start, stop, horizon)))
        return f"""
            SELECT
                issued_at, area::VARCHAR AS area, slot, horizon, mean::DOUBLE AS forecast, median::DOUBLE AS median,
                p10::DOUBLE AS p10, p90::DOUBLE AS p90, dispersion::DOUBLE AS dispersion
            FROM staging.forecast_steps({literal(start)}, {literal(stop)}, {horizon})
            JOIN {table} USING (issued_at, horizon)
        """

    def replay_with_totals(self, history: History, start: datetime, stop: datetime, horizon: int) -> str:
        """As `replay`, with the spreads from which the views make intervals for the city's total."""
        rows = self.replay(history, start, stop, horizon)
        in_training = PastErrors(**safetensors.numpy.load(history.session.model_file(self.name, _ERRORS)))
        table = f"spreads_{unique_token()}"
        history.session.register(
            table, self.load(history).spreads(in_training, self.trained_until, start, stop, horizon)
        )
        return f"FROM ({rows}) JOIN {table} USING (issued_at, horizon)"

    def load(self, history: History) -> Predictor:
        def predictor(model: Any, description: dict[str, Any]) -> Predictor:
            return Predictor(self.name, model, description["areas"], Inputs(**description["inputs"]), history)

        return self.read(history.session, model_class(self.kind), predictor)
