"""Opening and making workspaces."""

import os
from datetime import timedelta
from pathlib import Path

from taxiduck.api.dispatching import DispatchJobs
from taxiduck.api.fetching import FetchJobs
from taxiduck.api.forecasts import ForecastJobs
from taxiduck.api.pages import PageJobs
from taxiduck.api.predictability import PredictabilityJobs
from taxiduck.api.queries import Queries
from taxiduck.api.refreshing import RefreshJobs
from taxiduck.api.sources import SourceJobs, follow_settings
from taxiduck.api.studies import StudyJobs
from taxiduck.api.training import TrainingJobs
from taxiduck.workspace import Store
from taxiduck.workspace.countries import check_country
from taxiduck.workspace.settings import Settings, check_step, check_timezone


class Workspace(
    Queries,
    FetchJobs,
    SourceJobs,
    TrainingJobs,
    ForecastJobs,
    PredictabilityJobs,
    DispatchJobs,
    StudyJobs,
    PageJobs,
    RefreshJobs,
):
    """A folder of demand, models and results. Every call sees its latest state."""


def locate(folder: str | Path | None = None) -> Store:
    return Store(Path(folder or os.environ.get("TAXIDUCK_WORKSPACE") or "."))


def open(folder: str | Path | None = None) -> Workspace:
    """The workspace in `folder`, else in $TAXIDUCK_WORKSPACE, else in the current folder."""
    store = locate(folder)
    follow_settings(store)
    store.mend_catalog()
    return Workspace(store)


def init(
    folder: str | Path | None = None,
    areas: str = "zone",
    step: str | timedelta = "30m",
    timezone: str = "America/New_York",
    country: str | None = None,
) -> Workspace:
    """Make an empty workspace. `country` says whose public holidays models learn, by default the time zone's."""
    from taxiduck.ingest.rebuild import make_layout, store_layout

    store = locate(folder)
    country = check_country(country) if country else ""
    layout = make_layout(Settings(areas, check_step(step), check_timezone(timezone)))
    with store.create(layout, country=country) as transaction:
        store_layout(transaction)
    return Workspace(store)
