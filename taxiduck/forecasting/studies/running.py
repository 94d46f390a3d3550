"""`study`: check what was asked for, and run that study for each kind of model."""

from collections.abc import Sequence
from datetime import timedelta

import polars as pl

from taxiduck.errors import UsageError
from taxiduck.forecasting.settings import build_settings
from taxiduck.forecasting.studies import STUDIES
from taxiduck.forecasting.studies.experiment import StudyOptions
from taxiduck.forecasting.studies.factors import study_factors
from taxiduck.forecasting.studies.steps import study_steps
from taxiduck.models import MODELS
from taxiduck.workspace import Job
from taxiduck.workspace.settings import check_step


def run_study(
    job: Job, study: str, kinds: Sequence[str], steps: Sequence[str | timedelta], options: StudyOptions
) -> pl.DataFrame:
    if study not in STUDIES:
        raise UsageError(f"There is no study {study!r}. Choose from: {', '.join(STUDIES)}.")
    if steps and study != "steps":
        raise UsageError("--step is for `study steps`. This study uses the workspace's own step.")
    for kind in kinds:
        if kind not in MODELS:
            raise UsageError(f"There is no kind of model {kind!r}. Choose from: {', '.join(MODELS)}.")
        build_settings(kind, options.settings)  # a wrong setting is told before any of them is trained
    if study == "factors":
        return study_factors(job, kinds, options)
    lengths = [check_step(step) for step in steps]
    return pl.concat(study_steps(job, kind, lengths, options) for kind in kinds or ["lstm-mdn"])
