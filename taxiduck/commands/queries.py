"""status and sql."""

import logging
import re
import sys
from pathlib import Path

import click
import duckdb

from taxiduck.commands.output import FORMATS, write_relation
from taxiduck.commands.shared import command, command_prefix, format_option, invocation, show, workspace
from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.workspace import literal

log = logging.getLogger(__name__)


@command()
@click.option("--check", is_flag=True, help="For monitoring: only fail if the data or the forecast is stale.")
@format_option
def status(format_: str, check: bool) -> None:
    """Show what is there, the gaps, and what to run next.

    Example: taxiduck -w nyc status
    """
    if check:
        if stale := workspace().check():
            raise TaxiduckError("\n  ".join(stale))
        log.info("The data and the forecast are fresh.")
        return
    findings = workspace().status()
    if format_ != "table":
        rows = ", ".join(f"({literal(topic)}, {literal(detail)})" for topic, detail in findings)
        show(duckdb.sql(f"FROM (VALUES {rows}) AS status(topic, detail)"), format_)
    elif not invocation().quiet:
        for topic, detail in findings:
            click.echo(f"{topic:<10} {detail.replace('taxiduck', command_prefix()) if topic == 'next' else detail}")


@command()
@click.argument("query")
@click.option("--format", "format_", type=click.Choice(FORMATS), help="Default: by the --output's ending, else table.")
@click.option(
    "--output",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE",
    help="Write to a file: .csv, .json or .parquet.",
)
def sql(query: str, format_: str | None, output: Path | None) -> None:
    """Run DuckDB SQL over the workspace's views.

    `show tables` lists them. A QUERY of - is read from standard input.

    Example: taxiduck sql "from demand join areas using (area) order by pickups desc limit 10"
    """
    opened = workspace()
    if output and _is_in_use(output, opened.path, {source.path for source in opened.store.manifest().sources}):
        raise UsageError(f"{output} is a source of this workspace or one of its own files. Choose another --output.")
    with opened.relation(sys.stdin.read() if query == "-" else query) as relation:
        if relation is None:
            if re.search(r"(?i)\bcreate\b", query):
                log.warning("What a query creates lasts only for that query. Keep views as files in views/.")
            return
        if output:
            _write_file(relation, output, format_)
        elif invocation().quiet:
            relation.execute()
        else:
            show(relation, format_ or "table")


def _is_in_use(output: Path, root: Path, sources: set[str]) -> bool:
    path = output.resolve()
    own = path.parent == root and path.name in ("taxiduck.toml", "taxiduck.duckdb", "manifest.json")
    return own or path.is_relative_to(root / "store") or any(Path(source).resolve() == path for source in sources)


def _write_file(relation: duckdb.DuckDBPyRelation, output: Path, format_: str | None) -> None:
    """Written beside its place first, so that a query that fails half-way leaves an earlier file as it was."""
    if not output.parent.is_dir():
        raise TaxiduckError(f"{output}: the folder {output.parent} does not exist.")
    format_ = format_ or {".json": "json", ".parquet": "parquet", ".txt": "table"}.get(output.suffix.lower(), "csv")
    is_device = output.exists() and not output.is_file()
    draft = output if is_device else output.with_name(f".{output.name}.draft")
    try:
        if format_ == "parquet":
            relation.to_parquet(str(draft))
        else:
            with draft.open("w", encoding="utf-8", newline="") as file:
                write_relation(relation, format_, file)
        if not is_device:
            draft.replace(output)
    finally:
        if not is_device:
            draft.unlink(missing_ok=True)
