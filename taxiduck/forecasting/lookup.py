"""From a name to its model: a saved model's name, NAME@VERSION, ingested forecasts, or a baseline."""

import difflib
import logging
import shlex
from itertools import starmap
from typing import cast
from weakref import WeakSet

from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.forecasting.data.history import summed_services
from taxiduck.forecasting.demand.baselines import Baseline
from taxiduck.forecasting.demand.outside import OutsideModel
from taxiduck.forecasting.model import DemandModel, DestinationForecaster, Model, TargetName
from taxiduck.forecasting.saved import SavedModel
from taxiduck.forecasting.target import Target
from taxiduck.models import (
    BASELINES,
    DEFAULT_MODEL,
    DESTINATION_AVERAGE,
    DESTINATION_KINDS,
    MODELS,
    PICKUPS,
    PRETRAINED,
    kind_and_target,
)
from taxiduck.workspace import ModelVersion, Session

log = logging.getLogger(__name__)

_warned: WeakSet[Session] = WeakSet()


def load_target(name: TargetName) -> Target:
    """Imported on use, since destinations bring SciPy."""
    if name == "destinations":
        from taxiduck.forecasting.destinations.target import TARGET
    else:
        from taxiduck.forecasting.demand.target import TARGET
    return TARGET


def target_of(kind: str) -> TargetName:
    return "destinations" if kind in DESTINATION_KINDS else "demand"


def as_model(name: str, version: ModelVersion) -> SavedModel:
    if problem := _unknown_kind(name, version):
        raise TaxiduckError(problem)
    if not version.files:
        raise TaxiduckError(f"{name} has expired: its files were deleted, and only its record is left.")
    return load_target(target_of(version.kind)).saved_model(name, version)


def _unknown_kind(name: str, version: ModelVersion) -> str | None:
    """A workspace's word for a kind is only ever looked up, and never imported."""
    if version.kind in DESTINATION_KINDS or version.kind in MODELS:
        return None
    return (
        f"The model {name!r} is of the kind {version.kind!r}, which this taxiduck does not have. Install the package "
        f"that offers it, or call taxiduck.register({version.kind!r}, ITS_CLASS) first."
    )


def find_model(session: Session, name: str, counted: str = PICKUPS) -> Model:
    """`counted` is what a baseline or `pretrained` forecasts, unless its name says."""
    version, outside = session.manifest.find_version(name), OutsideModel.all(session)
    if version and name in outside:
        raise TaxiduckError(
            f"{name!r} names both a saved model and ingested forecasts. "
            "Remove the model, and train it again with another --name."
        )
    if version:
        return as_model(name, version)
    if name in outside:
        return outside[name]
    kind, counted = kind_and_target(name, counted)
    if kind in BASELINES:
        return Baseline(kind, counted)
    if kind == PRETRAINED:
        from taxiduck.forecasting.demand.pretrained import Pretrained

        return Pretrained(counted)
    if name == DESTINATION_AVERAGE:
        return load_target("destinations").average
    if left := [version for version in session.manifest.versions if version.name == name and version.files]:
        raise TaxiduckError(
            f"The version that {name!r} pointed to was removed. Train it again, or bring an earlier one back, as in "
            f"`taxiduck rollback {shlex.quote(f'{name}@{left[-1].number}')}`."
        )
    if kind in MODELS or name in DESTINATION_KINDS:
        command = f"taxiduck train {kind}" + f" --target {counted}" * (counted != PICKUPS)
        raise TaxiduckError(f"No model named {name!r} has been trained yet. Run `{command}` first.")
    versions = ' `taxiduck sql "from model_versions"` lists the versions.' * ("@" in name)
    guess = "".join(f" Did you mean the kind {close}?" for close in difflib.get_close_matches(name, MODELS, 1, 0.8))
    raise UsageError(
        f"There is no model {name!r}. Choose from: {_choices(session, 'demand')}. "
        f"For destinations: {_choices(session, 'destinations')}.{versions}{guess}"
    )


def find_demand_model(session: Session, name: str) -> DemandModel:
    if name in DESTINATION_KINDS or (model := find_model(session, name)).target != "demand":
        raise UsageError(
            f"{name!r} predicts destinations, not demand. Give it with --destinations, "
            f"and choose --model from: {_choices(session, 'demand')}."
        )
    if model.counted != PICKUPS:
        raise UsageError(f"{name!r} forecasts drop-offs. Choose a model of pickups: {_choices(session, 'demand')}.")
    return cast(DemandModel, model)


def find_destination_model(session: Session, name: str) -> DestinationForecaster:
    version = session.manifest.find_version(name)
    if target_of(version.kind if version else name) != "destinations":
        raise UsageError(f"There is no destination model {name!r}. Choose from: {_choices(session, 'destinations')}.")
    return cast(DestinationForecaster, find_model(session, name))


def saved_models(session: Session, target: TargetName) -> list[SavedModel]:
    """Those that a name points to, oldest first. Any of an unknown kind is passed over, with one warning."""
    if session not in _warned:
        _warned.add(session)
        for problem in filter(None, starmap(_unknown_kind, session.manifest.models.items())):
            log.warning("%s", problem)
    return [as_model(name, session.manifest.models[name]) for name in _saved_names(session, target)]


def usable_models(
    session: Session, target: TargetName, service: str | None = None, counted: str = PICKUPS
) -> list[SavedModel]:
    """The saved models that fit the workspace, in order of preference: those for `demand`, then the newest."""
    summed = summed_services(session)
    newest_first = [
        model
        for model in reversed(saved_models(session, target))
        if model.counted == counted
        and not model.mismatch(session)
        and (service is None or model.services == (service,))
    ]
    return sorted(newest_first, key=lambda model: (model.services != summed, model.name != DEFAULT_MODEL))


def default_model(session: Session) -> SavedModel | None:
    """The saved model that forecasts `demand` when none is named: count-rnn, else the newest."""
    summed = summed_services(session)
    return next((model for model in usable_models(session, "demand") if model.services == summed), None)


def _saved_names(session: Session, target: TargetName) -> list[str]:
    kinds = MODELS if target == "demand" else DESTINATION_KINDS
    return [name for name, version in session.manifest.models.items() if version.kind in kinds]


def _choices(session: Session, target: TargetName) -> str:
    saved = _saved_names(session, target)
    return ", ".join(
        [*saved, *OutsideModel.all(session), PRETRAINED, *BASELINES]
        if target == "demand"
        else [DESTINATION_AVERAGE, *saved]
    )
