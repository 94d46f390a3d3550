"""`Workspace`, with a method for each command, and the two ways to get one."""

from __future__ import annotations

import os
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING

from taxiduck.api.arguments import as_path, checked
from taxiduck.api.methods.dispatching import Dispatching
from taxiduck.api.methods.explaining import Explaining
from taxiduck.api.methods.forecasting import Forecasting
from taxiduck.api.methods.ingesting import Ingesting
from taxiduck.api.methods.modelling import Modelling
from taxiduck.ingest.configuration import create_workspace, follow_settings
from taxiduck.ingest.feeds.inbox import ingest_unless_served
from taxiduck.workspace import Store
from taxiduck.workspace.countries import check_country
from taxiduck.workspace.settings import Settings, check_step, check_timezone

if TYPE_CHECKING:
    from taxiduck.api.plots import Plots
    from taxiduck.api.refresh.steps import Outcome
    from taxiduck.api.status import Status


class Workspace(Ingesting, Modelling, Forecasting, Explaining, Dispatching):
    """A folder of demand, models and results. Every call sees its latest state."""

    def __repr__(self) -> str:
        return f"<taxiduck workspace {self.path}>"

    def status(self) -> Status:
        """What is there, where the gaps are, and what to run next."""
        from taxiduck.api.status import Status, findings

        with self.store.session() as session:
            return Status(findings(session, self.store.settings()))

    @property
    def plot(self) -> Plots:
        """Charts as Plotly figures: `series`, `map`, `week`, `scores` and `plan`."""
        from taxiduck.api.plots import Plots

        return Plots(self.store)

    def report(self, output: str | Path | None = None) -> Path:
        """Write one HTML file about all that the workspace holds, by default its report.html. Returns its path."""
        from taxiduck.report.planners import write_report

        path = _output(output, self.path / "report.html")
        with self.store.session() as session:
            write_report(session, path)
        return path

    def map(self, output: str | Path | None = None, *, model: str | None = None) -> Path:
        """Write the drivers' map and forecast.geojson to a folder, by default `map`. Returns the page's path."""
        from taxiduck.report.drivers import PAGE, write_map

        folder = _output(output, self.path / "map")
        with self.store.session() as session:
            write_map(session, folder, checked(model, str | None, "model", "a name"))
        return folder / PAGE

    def refresh(self) -> Outcome:
        """Do what the [refresh] table of taxiduck.toml says. Returns the `run`'s number and the steps it `did`."""
        from taxiduck.api.refresh.steps import refresh

        return refresh(self.store)

    def check(self) -> list[str]:
        """Why the data or the forecast is stale. Empty if all is well."""
        from taxiduck.api.refresh.health import staleness

        with self.store.session() as session:
            return list(staleness(session, self.store.settings()))


def _output(output: object, default: Path) -> Path:
    return as_path(checked(output, str | os.PathLike | None, "output", "a path") or default, "output").resolve()


def locate(folder: str | Path | None = None) -> Store:
    checked(folder, str | os.PathLike | None, "folder", "a path")
    return Store(Path(folder or os.environ.get("TAXIDUCK_WORKSPACE") or "."))


def open(folder: str | Path | None = None) -> Workspace:
    """The workspace in `folder`, else in $TAXIDUCK_WORKSPACE, else in the current folder."""
    store = locate(folder)
    follow_settings(store)
    ingest_unless_served(store)
    store.update_catalog()
    return Workspace(store)


def init(
    folder: str | Path | None = None,
    areas: str = "zone",
    step: str | timedelta = "30m",
    timezone: str = "America/New_York",
    country: str | None = None,
) -> Workspace:
    """Make an empty workspace. `country` says whose public holidays models learn, by default the time zone's."""
    for what, text in (("areas", areas), ("timezone", timezone), ("country", "" if country is None else country)):
        checked(text, str, what, "text")
    store, country = locate(folder), check_country(country) if country else None
    create_workspace(store, Settings(areas, check_step(step), check_timezone(timezone), country=country))
    return Workspace(store)
