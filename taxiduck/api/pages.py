"""The report and the drivers' map. They only read, so they take no lock."""

from pathlib import Path

from taxiduck.api.base import WorkspaceBase


class PageJobs(WorkspaceBase):
    def report(self, output: str | Path | None = None) -> Path:
        """Write one HTML file about all that the workspace holds, by default its report.html. Returns its path."""
        from taxiduck.report.planners import write_report

        path = Path(output or self.path / "report.html").expanduser().resolve()
        with self.store.session() as session:
            write_report(session, path)
        return path

    def map(self, output: str | Path | None = None, *, model: str | None = None) -> Path:
        """Write index.html and forecast.geojson to a folder, by default `map`. Returns the page's path."""
        from taxiduck.report.drivers import PAGE, write_map

        folder = Path(output or self.path / "map").expanduser().resolve()
        with self.store.session() as session:
            write_map(session, folder, model)
        return folder / PAGE
