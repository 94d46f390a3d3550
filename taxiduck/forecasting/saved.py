"""Saved models: arrays in safetensors and facts in JSON, so that loading one runs no code."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
import polars as pl
import safetensors.numpy

from taxiduck.errors import TaxiduckError
from taxiduck.forecasting.features import LOOKBACK_DAYS
from taxiduck.forecasting.history import DAY, History, summed_services
from taxiduck.models import MODELS, model_class
from taxiduck.models.base import Forecaster, Prediction
from taxiduck.progress import progress_bar
from taxiduck.workspace import Layout, Session, Transaction, literal
from taxiduck.workspace.files import unique_token
from taxiduck.workspace.times import format_duration

_FORMAT = 1
_DESCRIPTION, _WEIGHTS = "model.json", "weights.safetensors"
_ROWS_AT_ONCE = 2_000_000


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

    @classmethod
    def all(cls, session: Session) -> dict[str, Trained]:
        """The workspace's demand models, oldest first."""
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
            )
            for name, model in session.manifest.models.items()
            if model.kind in MODELS
        }

    def save(self, transaction: Transaction, model: Forecaster[Any], settings: Any, areas: list[str]) -> None:
        facts = {key: value for key, value in vars(self).items() if key not in ("name", "layout")} | self.layout
        description = {"format": _FORMAT, **facts, "settings": dataclasses.asdict(settings), "areas": areas}
        files = {
            _DESCRIPTION: json.dumps(description, default=str, indent=1).encode(),
            _WEIGHTS: safetensors.numpy.save(model.weights()),
        }
        transaction.put_model(self.name, self.kind, files, facts)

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

    def history(self, session: Session) -> History:
        """The demand that it was trained for, whatever has been ingested since."""
        if reason := self.misfit(session):
            raise TaxiduckError(f"The model {self.name!r} does not fit this workspace: {reason}. Train it again.")
        return History.of(session, self.services[0] if len(self.services) == 1 else None)

    def replay(self, history: History, start: datetime, stop: datetime, horizon: int) -> str:
        """A query for the forecasts issued at each slot from `start` up to `stop`."""
        if horizon > self.horizon:
            raise TaxiduckError(
                f"The model {self.name!r} forecasts up to {self.horizon} steps ahead, and this needs {horizon}. "
                f"Train it again with --horizon {horizon}."
            )
        table = f"predicted_{unique_token()}"
        history.session.register(table, pl.concat(self._predict(history, start, stop, horizon)))
        return f"""
            SELECT
                issued_at, area::VARCHAR AS area, slot, horizon,
                mean::DOUBLE AS forecast, median::DOUBLE AS median, p10::DOUBLE AS p10, p90::DOUBLE AS p90
            FROM staging.forecast_steps({literal(start)}, {literal(stop)}, {horizon})
            JOIN {table} USING (issued_at, horizon)
        """

    def _predict(self, history: History, start: datetime, stop: datetime, horizon: int) -> Iterator[pl.DataFrame]:
        model, areas = self._load(history.session)
        step = history.step
        lead = model.history_slots(history.slots_per_day)
        total, at_once = (stop - start) // step, max(1, _ROWS_AT_ONCE // (horizon * len(areas)))
        with progress_bar(total, self.name) as bar:
            for done in range(0, total, at_once):
                origins = range(lead, lead + min(at_once, total - done))
                first, last = start + done * step, start + (done + len(origins) - 1) * step
                begin = first - lead * step
                since = begin - LOOKBACK_DAYS * DAY
                panel = history.panel(areas, begin, last, last + horizon * step, model.features, since)
                known_before = np.concatenate([[0], np.cumsum(~np.isnan(panel.counts[:, 0]))])
                informed = known_before[origins] > known_before[: len(origins)]
                issues = pl.datetime_range(first, last, step, eager=True)
                rows = _as_rows(model.predict(panel, origins, horizon), issues, areas)
                yield rows.filter(
                    pl.col("issued_at").is_in(issues.filter(informed).implode()), pl.col("mean").is_finite()
                )
                bar.update(len(origins))

    def _load(self, session: Session) -> tuple[Forecaster[Any], list[str]]:
        description = json.loads(session.model_file(self.name, _DESCRIPTION))
        weights = safetensors.numpy.load(session.model_file(self.name, _WEIGHTS))
        kind = model_class(self.kind)
        try:
            if description["format"] == _FORMAT:
                return kind.restore(kind.settings_type(**description["settings"]), weights), description["areas"]
        except (KeyError, TypeError, RuntimeError):
            pass  # the files are as they were saved, so it is the code that has changed
        raise TaxiduckError(f"The model {self.name!r} was saved by another version of taxiduck. Train it again.")


def _as_rows(prediction: Prediction, issues: pl.Series, areas: list[str]) -> pl.DataFrame:
    origin, step_ahead, area = np.indices(prediction.mean.shape, dtype=np.int32).reshape(3, -1)
    return pl.DataFrame(
        {
            "issued_at": issues.gather(origin),
            "horizon": step_ahead + 1,
            "area": pl.Series(areas).gather(area),
            **{name: values.ravel() for name, values in vars(prediction).items() if values is not None},
        }
    )
