"""Saved models: arrays in safetensors and the rest in JSON, so that loading one runs no code."""

from __future__ import annotations

import dataclasses
import json
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import safetensors.numpy

from taxiduck.errors import TaxiduckError
from taxiduck.forecasting.data.history import History, summed_services
from taxiduck.forecasting.model import Model
from taxiduck.forecasting.options import TrainingOptions
from taxiduck.forecasting.settings import any_class, restore_settings
from taxiduck.models.base import ModelError, Weights
from taxiduck.workspace import ModelVersion, Session, Transaction
from taxiduck.workspace.times import wall_clock

_FORMAT = 2
_FORMAT_1_DEFAULTS = {"steps": 2000, "learning_rate": 0.004, "patience": 5, "hidden": 64}
_DESCRIPTION, _WEIGHTS = "model.json", "weights.safetensors"


@dataclass(frozen=True)
class Fit:
    """What training gives, for a model of either target."""

    settings: Any
    weights: Weights
    start: datetime
    stop: datetime
    horizon: int
    details: dict[str, Any]
    """JSON that the model needs besides its weights, such as its areas."""
    other_arrays: dict[str, Weights] = field(default_factory=dict)
    """By file name."""
    trials: list[dict[str, Any]] = field(default_factory=list)
    """Those of the search that chose the settings, as rows of `searches`."""


def save(transaction: Transaction, history: History, options: TrainingOptions, fit: Fit, saved_by: str) -> ModelVersion:
    """As a new version, to which no name points yet."""
    metadata = {
        "kind": options.kind,
        "services": history.services,
        "trained_from": fit.start,
        "trained_until": fit.stop,
        "horizon": fit.horizon,
        "seed": int(options.seed),
        "min_daily": options.min_daily,
        "target": history.target,
        **history.session.layout.for_models(),
    }
    description = {"format": _FORMAT, **metadata, "settings": dataclasses.asdict(fit.settings), **fit.details}
    files = {_DESCRIPTION: json.dumps(description, default=str, indent=1).encode()}
    for filename, arrays in {_WEIGHTS: fit.weights, **fit.other_arrays}.items():
        files[filename] = safetensors.numpy.save(arrays)
    metadata |= {"saved_at": wall_clock(history.session.layout.timezone), "saved_by": saved_by}
    version = transaction.put_version(options.name, options.kind, files, metadata)
    transaction.delete("searches", {"model": options.name}, where="version IS NULL")  # from format 1
    if fit.trials:
        labels = {"model": options.name, "version": version.number}
        transaction.put("searches", {"version": version.number}, [labels | trial for trial in fit.trials])
    return version


class SavedModel(Model):
    """One version, under the name by which it was asked for. Its files are opened only to forecast."""

    version: int
    trained_until: datetime

    def __init__(self, name: str, record: ModelVersion) -> None:
        self.name, self.record = name, record
        self.version, self.kind = record.number, record.kind
        try:
            self.services: tuple[str, ...] = tuple(record.metadata["services"])
            self.trained_from = datetime.fromisoformat(record.metadata["trained_from"])
            self.trained_until = datetime.fromisoformat(record.metadata["trained_until"])
            self.horizon: int = record.metadata["horizon"]
            self.seed: int = record.metadata["seed"]
        except (KeyError, TypeError, ValueError) as error:
            raise TaxiduckError(
                f"manifest.json is damaged where it describes the model {name!r} ({error!r}). "
                "Restore it from a backup, or `taxiduck remove` the model."
            ) from None
        self.min_daily: float = record.metadata.get("min_daily", 0)
        self.counted = record.target

    def mismatch(self, session: Session) -> str | None:
        """Why the workspace, as it is now, cannot feed this model."""
        if reason := self.record.mismatch(session.layout):
            return reason
        if len(self.services) > 1 and self.services != summed_services(session):
            return f"it was trained on {'+'.join(self.services)}, which `demand` no longer sums"
        if not set(self.services) <= {source.service for source in session.manifest.sources}:
            return f"it was trained on {'+'.join(self.services)}, for which there is no data now"
        return None

    def history(self, session: Session) -> History:
        if reason := self.mismatch(session):
            raise TaxiduckError(f"The model {self.name!r} does not fit this workspace: {reason}. Train it again.")
        return History.of(session, self.services[0] if len(self.services) == 1 else None, self.counted)

    def import_libraries(self) -> None:
        any_class(self.kind)

    def description(self, session: Session) -> dict[str, Any]:
        description: dict[str, Any] = json.loads(session.model_file(self.record, _DESCRIPTION))
        return description

    def settings_to_keep(self, session: Session) -> dict[str, Any]:
        """For training it again. Defaults that suited only a network with a random start are left out."""
        description = self.description(session)
        outdated = _FORMAT_1_DEFAULTS if description["format"] == 1 and self.kind in ("count-rnn", "ensemble") else {}
        return {name: value for name, value in description["settings"].items() if outdated.get(name) != value}

    def arrays(self, session: Session, filename: str) -> Weights:
        return safetensors.numpy.load(session.model_file(self.record, filename))

    def restore(self, session: Session) -> Any:
        """The model itself: an instance of its kind's class."""
        description = self.description(session)
        if description["format"] > _FORMAT:
            raise TaxiduckError(f"The model {self.name!r} was saved by a newer taxiduck. Upgrade, or train it again.")
        try:
            settings = restore_settings(self.kind, description["settings"])
            return any_class(self.kind).restore(settings, self.arrays(session, _WEIGHTS))
        except ModelError as error:
            raise TaxiduckError(f"The model {self.name!r} cannot be loaded: {error}. Train it again.") from None
