"""The command line: each command parses, calls the library and prints."""

from pathlib import Path
from typing import Any

import click

from taxiduck.commands import (
    demo,
    dispatching,
    evaluating,
    fetching,
    forecasts,
    pages,
    planning,
    predictability,
    queries,
    refreshing,
    sources,
    studies,
    training,
)
from taxiduck.commands.process import prepare_process
from taxiduck.commands.shared import invocation, quiet_option

COMMANDS = [
    sources.init,
    fetching.fetch,
    sources.ingest,
    sources.remove,
    sources.rebuild,
    queries.status,
    queries.sql,
    training.models,
    training.train,
    evaluating.evaluate,
    forecasts.forecast,
    predictability.predictability,
    dispatching.dispatch,
    planning.plan,
    studies.study,
    pages.report,
    pages.map_,
    refreshing.refresh,
    refreshing.rollback,
    demo.demo,
]


class _Program(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        """In their order of use."""
        return list(self.commands)

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        prepare_process()
        return super().__call__(*arguments, **options)


@click.group(
    "taxiduck",
    cls=_Program,
    commands=COMMANDS,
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

    New here? `taxiduck demo` runs the whole job on a synthetic city.

    Exit codes: 0 done, 1 failed, 2 wrong usage, 75 another writer holds the lock.
    """
    invocation().folder = workspace
