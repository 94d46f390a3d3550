"""The command line: each command parses, calls the library and prints."""

from collections import UserDict
from importlib import import_module
from pathlib import Path
from typing import Any

import click

from taxiduck.commands.process import prepare_process
from taxiduck.commands.shared import invocation, quiet_option

# Each command's module and function, in its order of use, with its line in `taxiduck --help`.
# A line must fit a window of 80 columns.
JOBS = {
    "New here": {"demo.demo": "Run the whole job on a synthetic city, offline."},
    "Data": {
        "sources.init": "Make an empty workspace.",
        "fetching.fetch": "Download TLC's trips and zones, or the weather.",
        "sources.ingest": "Add files, folders or a database's table.",
        "sources.remove": "Forget a source or a saved model.",
    },
    "Questions": {
        "queries.status": "Show what is there, the gaps, and what to run next.",
        "queries.sql": "Run DuckDB SQL over the workspace's views.",
        "pages.report": "Write a report: one HTML file that opens offline.",
        "predictability.predictability": "Measure how predictable each area's demand is.",
    },
    "Forecasts": {
        "training.models": "List the kinds of model, or one kind's settings.",
        "training.train": "Train a model, and save it as a new version.",
        "evaluating.evaluate": "Score models on a past period, and compare them.",
        "forecasts.forecast": "Forecast the demand in every area.",
        "explaining.explain": "Say why an area's forecast is what it is.",
        "studies.study": "Repeat a paper's experiment on this workspace's data.",
    },
    "Fleet": {
        "dispatching.dispatch": "Replay days, size a fleet, or say where taxis go now.",
        "planning.plan": "Plan next week's drivers, by hour and by shift.",
        "pages.map_": "Write the drivers' map of the pickups expected.",
        "serving.serve": "Give advice, take trips and show the pages over HTTP.",
    },
    "Upkeep": {
        "refreshing.refresh": "Bring everything up to date: the one line for cron.",
        "refreshing.rollback": "Bring back an earlier version of a model.",
        "sources.rebuild": "Change a setting, and build again from the same sources.",
    },
}


def command_name(path: str) -> str:
    return path.partition(".")[2].rstrip("_")


class _Commands(UserDict[str, Any]):
    """Each is imported when it is asked for, so that one more command does not slow the start of the others."""

    def __getitem__(self, name: str) -> click.Command:
        if isinstance(path := self.data[name], str):
            module, function = path.split(".")
            self.data[name] = getattr(import_module(f"{__name__}.{module}"), function)
        command: click.Command = self.data[name]
        return command


class _Program(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        """In their order of use."""
        return list(self.commands)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, self.commands))
        for job, lines in JOBS.items():
            with formatter.section(job):
                formatter.write_dl([(f"{command_name(path):{width}}", line) for path, line in lines.items()])

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        prepare_process()
        return super().__call__(*arguments, **options)


@click.group(
    "taxiduck",
    cls=_Program,
    commands=_Commands({command_name(path): path for job in JOBS.values() for path in job}),
    params=[quiet_option()],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.option(
    "-w",
    "--workspace",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="The workspace. Default: $TAXIDUCK_WORKSPACE, else the current folder.",
)
@click.version_option(package_name="taxiduck")
def main(workspace: Path | None) -> None:
    """From raw taxi trip files to demand in SQL, to forecasts, to a dispatch plan.

    \b
    `taxiduck COMMAND --help` has each command's options and an example.
    Exit codes: 0 done, 1 failed, 2 wrong usage, 75 another writer has the lock.
    """
    invocation().folder = workspace
