"""The papers' studies. The work is imported on use, since it brings Polars and torch."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import timedelta
from typing import TYPE_CHECKING

from taxiduck.api.base import Time, WorkspaceBase, local_time
from taxiduck.errors import UsageError
from taxiduck.models import MODELS
from taxiduck.workspace.settings import check_step

if TYPE_CHECKING:
    import polars as pl

STUDIES = ("steps", "factors")


class StudyJobs(WorkspaceBase):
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
        kinds = [models] if isinstance(models, str) else list(models)
        if study not in STUDIES:
            raise UsageError(f"There is no study {study!r}. Choose from: {', '.join(STUDIES)}.")
        if steps and study != "steps":
            raise UsageError("--step is for `study steps`. This study uses the workspace's own step.")
        for kind in kinds:
            if kind not in MODELS:
                raise UsageError(f"There is no kind of model {kind!r}. Choose from: {', '.join(MODELS)}.")
        lengths = [check_step(step) for step in steps]

        import polars as pl

        from taxiduck.forecasting.settings import build_settings
        from taxiduck.forecasting.studies.factors import study_factors
        from taxiduck.forecasting.studies.steps import study_steps
        from taxiduck.forecasting.studies.trial import Request

        for kind in kinds:  # a wrong setting is told before any of them is trained
            build_settings(kind, settings or {})
        with self.store.write() as transaction:
            start, until, to = (local_time(time, transaction) for time in (start, until, to))
            request = Request(start, until, to, service, min_daily, seed, settings or {})
            if study == "factors":
                return study_factors(transaction, kinds, request)
            return pl.concat(study_steps(transaction, kind, lengths, request) for kind in kinds or ["lstm-mdn"])
