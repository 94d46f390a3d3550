"""A benchmark on real data, made of parts that can be run alone."""

import sys
from collections.abc import Callable
from pathlib import Path

import click

import taxiduck
from benchmarks.measure import SCRATCH, data_argument, empty_folder


def workspace(name: str, areas: str, step: str, *files: Path, timezone: str = "America/New_York") -> Path:
    """The folder of a new workspace that holds these files. It replaces this benchmark's last one of that name."""
    script = Path(sys.argv[0])
    folder = SCRATCH / f"{script.parent.name if script.stem == '__main__' else script.stem}-{name}"
    taxiduck.init(empty_folder(folder), areas=areas, step=step, timezone=timezone).ingest(list(files))
    return folder


def run_parts(description: str | None, *parts: Callable[[Path], None]) -> None:
    by_name = {part.__name__: part for part in parts}

    @click.command(help=description)
    @data_argument
    @click.argument("names", nargs=-1, type=click.Choice(list(by_name)))
    def main(data: Path, names: tuple[str, ...]) -> None:
        for name in names or by_name:
            print(f"\n== {name}", flush=True)
            click.get_current_context().params["names"] = (name,)  # for `invocation`
            by_name[name](data)

    main()
