"""`study factors`: what each input is worth. Tables II and III of Xu et al., and Table 2 of Ishiguro et al. (2018)."""

import logging
from collections.abc import Sequence
from datetime import timedelta

import polars as pl

from taxiduck.errors import UsageError
from taxiduck.forecasting.data.history import History
from taxiduck.forecasting.data.inputs import choose_inputs
from taxiduck.forecasting.studies.experiment import Experiment, StudyOptions
from taxiduck.models import HISTORICAL_AVERAGE, MODELS, model_class
from taxiduck.models.features.factors import COVARIATES
from taxiduck.workspace import Transaction, literal
from taxiduck.workspace.countries import NO_COUNTRY

log = logging.getLogger(__name__)

PAPERS_MODELS = ("lstm-mdn", "autoencoder")
_XU = ("pickups", "time", "weekday", "weather", "dropoffs")
_TAXIS = ("pickups", "dropoffs")
_ISHIGURO = (*_TAXIS, "signals", "weather")
_TABLES: dict[tuple[str, ...], dict[str, list[tuple[str, ...]]]] = {
    _XU: {
        "Xu II": [(factor,) for factor in _XU],
        "Xu III": [("pickups",), *(("pickups", factor) for factor in _XU[1:]), _XU],
    },
    _ISHIGURO: {"Ishiguro 2": [_TAXIS, (*_TAXIS, "signals"), (*_TAXIS, "weather"), _ISHIGURO]},
}
_ISHIGUROS_TARGET = timedelta(minutes=30)


def study_factors(transaction: Transaction, kinds: Sequence[str], options: StudyOptions) -> pl.DataFrame:
    """Returns these models' rows of `study_factors`."""
    if "inputs" in options.settings:
        raise UsageError("This study chooses the inputs itself. Leave out --set inputs.")
    kinds = list(dict.fromkeys(kinds or PAPERS_MODELS))
    for kind in kinds:
        if not _factors_of(kind):
            able = ", ".join(name for name in MODELS if _factors_of(name))
            raise UsageError(f"{kind}'s inputs cannot be chosen. Study one of: {able}.")
    history = History.of(transaction.session(), options.service)
    for experiment in [Experiment.plan(history, kind, options, history.step) for kind in kinds]:
        experiment.store(transaction, "study_factors", _variants(experiment, history))
    return history.session.frame(f"FROM study_factors WHERE list_contains({literal(kinds)}, model)").sort(
        pl.col("model").replace_strict(kinds, range(len(kinds))), "paper_table", "paper_row", nulls_last=True
    )


def _factors_of(kind: str) -> tuple[str, ...]:
    """Those of the paper whose table suits this model."""
    return next((factors for factors in _TABLES if set(factors) <= set(model_class(kind).factors)), ())


def _variants(experiment: Experiment, history: History) -> list[pl.DataFrame]:
    factors = _factors_of(experiment.kind)
    known = choose_inputs(
        history.session, history.service, experiment.areas, experiment.start, experiment.until, NO_COUNTRY, factors
    )
    lacking = [name for name in COVARIATES if name in factors and not getattr(known, name)]
    if lacking:
        log.warning("The workspace has no %s for this period, so the study does without.", " or ".join(lacking))
    steps = 1
    if factors == _ISHIGURO and not _ISHIGUROS_TARGET % history.step:
        steps = _ISHIGUROS_TARGET // history.step

    def summed(forecasts: str) -> pl.DataFrame:
        minutes = steps * history.step // timedelta(minutes=1)
        return experiment.summed(history, forecasts, "issued_at", steps).with_columns(target_minutes=minutes)

    # Measured from its usual level, demand would bring the time and the weekday into every variant.
    plain = {"scaling": "area"} if factors == _XU and "scaling" not in experiment.options.settings else {}
    results: dict[str, pl.DataFrame] = {}
    variants = []
    for table, rows in _TABLES[factors].items():
        for letter, row in zip("ABCDEF", rows, strict=False):
            if row == _XU:  # "all factors" means all that there are
                row = tuple(name for name in row if name not in lacking)
            elif factors == _ISHIGURO and "dropoffs" in lacking:  # and "taxis" all that is known of them
                row = tuple(name for name in row if name != "dropoffs")
            if set(row) & set(lacking):
                continue
            inputs = ",".join(row)
            if inputs not in results:
                results[inputs] = summed(experiment.forecasts(history, steps, inputs, inputs=inputs, **plain))
            variants.append(_labelled(results[inputs], experiment.kind, table, letter, inputs))
    return [*variants, _labelled(summed(experiment.average(history, steps)), HISTORICAL_AVERAGE, None, None, None)]


def _labelled(rows: pl.DataFrame, name: str, table: str | None, row: str | None, inputs: str | None) -> pl.DataFrame:
    labels = {"forecaster": name, "paper_table": table, "paper_row": row, "inputs": inputs}
    return rows.with_columns(**{column: pl.lit(text, pl.String) for column, text in labels.items()})
