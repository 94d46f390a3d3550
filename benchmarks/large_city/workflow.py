"""Every command from `ingest` to `map` at the scale of Xu et al.: a synthetic city of 6,500 areas and a year of hours.

It needs Chromium.
"""

from functools import partial
from pathlib import Path

import click
from playwright.sync_api import sync_playwright

import taxiduck
from benchmarks.large_city import pages
from benchmarks.measure import COST_FORMATS, SCRATCH, empty_folder, invocation, run_in, timed
from benchmarks.synthetic.counts import write_counts, write_outlines
from benchmarks.tables import Row, save
from taxiduck.forecasting.demand.saved import SavedDemandModel
from taxiduck.forecasting.lookup import find_model
from taxiduck.models import DEFAULT_MODEL, MODELS

ROUNDS = 3


def loaded_model_seconds(workspace: Path, name: str, horizon: int) -> float:
    """To read the latest history and forecast every area, in a process that has loaded the model."""
    with taxiduck.open(workspace).store.session() as session:
        model = find_model(session, name)
        assert isinstance(model, SavedDemandModel)
        history = model.history(session)
        now = history.span()[1]
        return timed(partial(model.predictor(history).query, now, now + history.step, horizon), ROUNDS)


@click.command(help=__doc__)
@click.option("--areas", default=6_500)
@click.option("--days", default=365)
@click.option("--model", type=click.Choice(list(MODELS)), default=DEFAULT_MODEL)
def main(areas: int, days: int, model: str) -> None:
    with sync_playwright() as playwright:
        pages.launch_browser(playwright).close()  # so that a missing browser is found now
    folder = empty_folder(SCRATCH / "large-city")
    workspace, heading = folder / "workspace", f"{areas:,} synthetic areas, {days} days of hours"
    write_counts(folder / "counts", areas, days)
    write_outlines(folder / "areas.geojson", areas)
    run_in(workspace, "init", "--areas", "given", "--step", "1h", "--timezone", "UTC", "--country", "US")
    run_in(workspace, "ingest", folder / "areas.geojson")

    commands: dict[str, list[object]] = {
        "`ingest` of the counts": ["ingest", folder / "counts", "--service", "synthetic"],
        f"`train {model}`": ["train", model],
        "`evaluate`": ["evaluate"],
        "`forecast` of the next hour": ["forecast", "--horizon", 1],
        "`forecast` of the next day": ["forecast", "--horizon", 24],
        "`report`": ["report"],
        "`map`": ["map"],
    }
    rows: list[Row] = []
    for label, arguments in commands.items():
        rows.append({heading: label, **run_in(workspace, *arguments).columns()})
        print(rows[-1], flush=True)
    for period, horizon in (("hour", 1), ("day", 24)):
        seconds = loaded_model_seconds(workspace, model, horizon)
        rows.append({heading: f"The next {period}, from a model that is already loaded", "Time": seconds})
    save("large-city/commands", invocation(), rows, COST_FORMATS)

    paths = {"The report": workspace / "report.html", "The drivers' map": workspace / "map" / "index.html"}
    with sync_playwright() as playwright:
        browser = pages.launch_browser(playwright)
        rows = [pages.measure_page(browser, name, path) for name, path in paths.items()]
    save("large-city/pages", invocation(), rows, pages.FORMATS)


if __name__ == "__main__":
    main()
