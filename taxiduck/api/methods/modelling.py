"""Training models, and finding out how good they are."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import timedelta
from numbers import Real
from typing import TYPE_CHECKING

from taxiduck.api.arguments import Time, as_settings, check_names, checked, local_time, several
from taxiduck.api.methods.base import Methods
from taxiduck.models import DEFAULT_MODEL, PICKUPS, name_for

if TYPE_CHECKING:
    import polars as pl


class Modelling(Methods):
    def train(
        self,
        model: str = DEFAULT_MODEL,
        *,
        start: Time | None = None,
        until: Time | None = None,
        use_all: bool = False,
        service: str | None = None,
        min_daily: float = 0,
        horizon: int | None = None,
        name: str | None = None,
        seed: int = 0,
        settings: Mapping[str, object] | None = None,
        paper: bool = False,
        search: int | None = None,
        target: str = PICKUPS,
    ) -> pl.DataFrame:
        """Train a kind of model on the demand from `start` up to `until`, and save it as a new version.

        Returns one row that describes it. With neither `until` nor `use_all`, the last two weeks are held back for
        `evaluate`. `paper` starts from the settings of the model's paper. `search` tries that many random settings and
        keeps the best; those in `settings` stay fixed. With `target="dropoffs"` it forecasts those, and its name is by
        default KIND-dropoffs.

        A destination model learns from flows, and fills `predicted_destinations`.
        """
        from taxiduck.forecasting.options import TrainingOptions
        from taxiduck.forecasting.training import train

        check_names(service=service, name=name, target=target)
        checked(model, str, "model", "a name")
        with self.store.job() as job:
            options = TrainingOptions(
                kind=model,
                name=name_for(model, target) if name is None else name,
                start=local_time(start, job),
                until=local_time(until, job),
                use_all=use_all,
                service=service,
                min_daily=checked(min_daily, Real, "min_daily", "a number"),
                horizon=horizon,
                seed=seed,
                settings={**({"preset": "paper"} if paper else {}), **as_settings(settings)},
                trials=search,
                target=target,
            )
            return train(job, options)

    @staticmethod
    def models(kind: str | None = None) -> pl.DataFrame:
        """The kinds of model that `train` takes, or one kind's settings."""
        from taxiduck.forecasting.kinds import list_kinds, list_settings

        check_names(kind=kind)
        return list_kinds() if kind is None else list_settings(kind)

    def evaluate(
        self,
        *models: str | Sequence[str],
        start: Time | None = None,
        to: Time | None = None,
        horizon: int = 1,
        service: str | None = None,
        sample: bool = False,
        seed: int | None = None,
        weather: str = "known",
        folds: int | None = None,
        target: str | None = None,
    ) -> pl.DataFrame:
        """Backtest the slots from `start` up to `to`, and return their `scores` beside the historical average's.

        With no names it takes the saved models, and with no period the last two weeks. With `sample`, one draw
        from each model that can sample is scored too, as `NAME (sample)`. With `weather="observed"`, each model
        that reads the weather is also scored as if its forecasts were perfect, which is an upper bound.

        With `folds`, the period is cut into that many, and each model is trained anew on the data before each. The
        verdict is in the view `evaluations`, and the intervals behind it in `score_differences`.

        Destination models return their `destination_scores` over all hours, beside destination-average's. Where both
        sorts are named, each row has its own sort's columns and NULL in the others.
        """
        from taxiduck.forecasting.evaluation import evaluate
        from taxiduck.forecasting.options import EvaluationOptions

        check_names(service=service, weather=weather, target=target)
        names = [checked(name, str, "A model", "a name") for group in models for name in several(group)]
        with self.store.job() as job:
            period = local_time(start, job), local_time(to, job)
            options = EvaluationOptions(*period, horizon, service, sample, seed, weather, folds, target)
            return evaluate(job, names, options)

    def predictability(
        self,
        *,
        q: int = 10,
        step: str | timedelta | None = None,
        service: str | None = None,
        min_daily: float = 0,
        start: Time | None = None,
        to: Time | None = None,
        ln: bool = False,
        predictors: bool = False,
        settings: Mapping[str, object] | None = None,
    ) -> pl.DataFrame:
        """Measure each area's entropies and bounds, and return the new rows of the view `predictability`.

        With `predictors`, also try the predictors with these `settings`, and return the new rows of
        `predictability_deciles` instead.
        """
        from taxiduck.forecasting.studies.predictability import measure_predictability

        check_names(service=service)
        with self.store.job() as job:
            return measure_predictability(
                job,
                q=q,
                step=step,
                service=service,
                min_daily=checked(min_daily, Real, "min_daily", "a number"),
                start=local_time(start, job),
                to=local_time(to, job),
                ln=ln,
                predictors=predictors,
                settings=as_settings(settings),
            )

    def study(
        self,
        study: str,
        *,
        models: str | Sequence[str] = (),
        steps: Sequence[str | timedelta] = (),
        start: Time | None = None,
        until: Time | None = None,
        to: Time | None = None,
        service: str | None = None,
        min_daily: float = 0,
        seed: int = 0,
        settings: Mapping[str, object] | None = None,
    ) -> pl.DataFrame:
        """Train variants from `start` up to `until`, score them up to `to`, and return their rows of the study's view.

        "steps" compares step lengths, and "factors" inputs. No model is saved.
        """
        from taxiduck.forecasting.studies.experiment import StudyOptions
        from taxiduck.forecasting.studies.running import run_study

        check_names(study=study, service=service)
        with self.store.job() as job:
            start, until, to = (local_time(moment, job) for moment in (start, until, to))
            options = StudyOptions(start, until, to, service, min_daily, seed, as_settings(settings))
            return run_study(job, study, several(models), several(steps), options)

    def rollback(self, model: str | None = None) -> None:
        """Bring back the model that a refresh replaced, or the version NAME@NUMBER. Doing it again undoes that."""
        from taxiduck.forecasting.rollback import roll_back

        check_names(model=model)
        with self.store.write() as transaction:
            roll_back(transaction, model or self.store.settings().refresh.model)
