"""The start-up time of commands that do almost nothing, beside that of importing DuckDB and Click."""

from functools import partial

import click

from benchmarks.measure import SCRATCH, TAXIDUCK, empty_folder, in_turns, invocation, python, run, run_in
from benchmarks.tables import Row, save


@click.command(help=__doc__)
@click.option("--rounds", default=15)
def main(rounds: int) -> None:
    workspace = empty_folder(SCRATCH / "start-up")
    run_in(workspace, "init")
    commands = {
        '`python -c "import duckdb, click"`': partial(python, "import duckdb, click"),
        "`taxiduck --help`": partial(run, TAXIDUCK, "--help"),
        '`taxiduck sql "select 1"`': partial(run, TAXIDUCK, "-w", workspace, "sql", "select 1"),
    }
    costs = in_turns(rounds, *commands.values())
    rows: list[Row] = [
        {"Command": command, "Time": cost.seconds, "Ratio": cost.seconds / costs[0].seconds}
        for command, cost in zip(commands, costs, strict=True)
    ]
    save("speed/start-up", invocation(), rows, {"Time": "{:.2f} s", "Ratio": "{:.1f}"})


if __name__ == "__main__":
    main()
