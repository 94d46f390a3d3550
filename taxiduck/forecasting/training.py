"""`train`: choose the period, fit a model of either target, and save it as a new version."""

import polars as pl

from taxiduck.errors import UsageError
from taxiduck.forecasting.data.history import History
from taxiduck.forecasting.demand.outside import OutsideModel
from taxiduck.forecasting.lookup import as_model, load_target, target_of
from taxiduck.forecasting.options import TrainingOptions
from taxiduck.forecasting.periods import check_order, training_period
from taxiduck.forecasting.saved import SavedModel, save
from taxiduck.forecasting.settings import build_settings, check_kind, check_seed
from taxiduck.models import (
    BASELINES,
    DESTINATION_AVERAGE,
    MODELS,
    PICKUPS,
    PRETRAINED,
    RESERVED_NAMES,
    TARGET_NOUNS,
)
from taxiduck.workspace import Session, Transaction


def train(transaction: Transaction, options: TrainingOptions) -> pl.DataFrame:
    """Points the name to the new version, and returns one row that describes it. Earlier results stay."""
    session, target = transaction.session(), load_target(target_of(options.kind))
    if options.kind == DESTINATION_AVERAGE:
        from taxiduck.forecasting.destinations.fitting import period_of_average

        history, model = _checked_history(session, options), target.average
        period = period_of_average(history, options.until)
    else:
        model = saved = train_version(transaction, options, saved_by="train")
        transaction.on_commit(lambda latest: _refuse_ingested_name(latest.session(), options.name))
        transaction.point(options.name, saved.version)
        history, period = saved.history(session), (saved.trained_from, saved.trained_until)
    summary = {"model": options.name, "kind": options.kind, "service": history.label}
    summary |= target.finish_training(transaction, history, model, *period)
    return pl.DataFrame([summary | {"seed": options.seed}]).with_columns(version=pl.lit(model.version, pl.Int32))


def train_version(transaction: Transaction, options: TrainingOptions, saved_by: str) -> SavedModel:
    """No name points to it yet."""
    history = _checked_history(transaction.session(), options)
    settings = build_settings(options.kind, options.settings)
    hold_back = options.until is None and not options.use_all
    period = training_period(history, options.kind, options.start, options.until, hold_back)
    fit = load_target(target_of(options.kind)).fit(history, options, settings, *period)
    return as_model(options.name, save(transaction, history, options, fit, saved_by))


def training_like(session: Session, model: SavedModel) -> TrainingOptions:
    """The options that train a saved model again, on any period."""
    return TrainingOptions(
        model.kind,
        model.record.name,
        service=model.history(session).service,
        min_daily=model.min_daily,
        horizon=model.horizon if model.target == "demand" else None,
        seed=model.seed,
        settings=model.settings_to_keep(session),
        target=model.counted,
    )


def _checked_history(session: Session, options: TrainingOptions) -> History:
    """The demand to learn from, if the options are sound."""
    _check_names(options.kind, options.name)
    _refuse_ingested_name(session, options.name)
    if options.name not in session.manifest.models and session.manifest.find_version(options.name):
        raise UsageError(f"The name {options.name!r} stands for a version, which cannot change. Choose another.")
    if options.use_all and options.until is not None:
        raise UsageError("Give --all or --until, not both.")
    check_order(options.start, options.until, "--from", "--until")
    check_seed(options.seed)
    history = History.of(session, options.service, options.target)
    load_target(target_of(options.kind)).check_training(history, options)
    _check_target_of_name(session, options.kind, options.name, history)
    return history


def _check_target_of_name(session: Session, kind: str, name: str, history: History) -> None:
    """Results are kept by name, and `refresh` and `dispatch` take a kind's own name for a model of pickups."""
    earlier = [SavedModel(name, version).counted for version in session.manifest.versions if version.name == name]
    if (counted := PICKUPS if name in (kind, *MODELS.own) else next(iter(earlier), history.target)) != history.target:
        raise UsageError(
            f"The name {name!r} is for a model of {TARGET_NOUNS[counted]}. "
            f"Give --target {counted}, or choose another with --name."
        )


def _refuse_ingested_name(session: Session, name: str) -> None:
    if name in OutsideModel.all(session):
        raise UsageError(f"The name {name!r} belongs to ingested forecasts. Choose another with --name.")


def _check_names(kind: str, name: str) -> None:
    if kind in BASELINES:
        raise UsageError(f"{kind} is a baseline and needs no training. Try `taxiduck evaluate {kind}`.")
    if kind == PRETRAINED:
        raise UsageError(f"{kind} needs no training. Try `taxiduck forecast {kind}`. `taxiduck train` starts from it.")
    check_kind(kind)
    if name != kind and name in RESERVED_NAMES:
        raise UsageError(f"The name {name!r} belongs to another model. Choose another with --name.")
    if not 0 < len(name) <= 100 or not name.isprintable() or name != name.strip():
        raise UsageError(f"A model's name is 1 to 100 printable characters with no space at either end, not {name!r}.")
