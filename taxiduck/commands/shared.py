"""What all commands share: the workspace, --quiet, --format, --output, and how failures are shown."""

from __future__ import annotations

import errno
import logging
import os
import shlex
import signal
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click
import duckdb

import taxiduck
from taxiduck.api.workspace import locate
from taxiduck.commands.output import FORMATS, write_relation
from taxiduck.commands.process import bounded_threads, stop_signals
from taxiduck.workspace.faults import explain
from taxiduck.workspace.frames import copy_frame

if TYPE_CHECKING:
    import polars as pl

log = logging.getLogger(__name__)

TO_FILE = "file"
"""The format that a command is given when its result goes to --output."""


class Output(NamedTuple):
    path: Path
    format: str


@dataclass
class Invocation:
    folder: Path | None = None
    quiet: bool = False
    output: Output | None = None


def invocation() -> Invocation:
    return click.get_current_context().find_root().ensure_object(Invocation)


def workspace() -> taxiduck.Workspace:
    return taxiduck.open(invocation().folder)


def command_prefix() -> str:
    """How to call taxiduck on the same workspace, for hints that can be pasted."""
    folder = invocation().folder
    return f"taxiduck -w {shlex.quote(str(folder))}" if folder else "taxiduck"


def _set_quiet(_context: click.Context, _parameter: click.Parameter, quiet: bool) -> None:
    invocation().quiet |= quiet


def quiet_option() -> click.Option:
    return click.Option(
        ["--quiet"], is_flag=True, expose_value=False, callback=_set_quiet, help="Print nothing on success."
    )


def _once(context: click.Context, option: click.Parameter, values: tuple[Any, ...]) -> Any:
    """Many options are repeatable, so a second value must not silently replace the first."""
    if len(values) > 1:
        raise click.UsageError(f"{option.opts[0]} takes one value. Run the command once for each.", context)
    return values[0] if values else None


single_option = partial(click.option, multiple=True, callback=_once)


def format_option(function: Callable[..., Any], has_areas: bool = False) -> Callable[..., Any]:
    """Adds --format and --output. The command hands its `format_` to `show`, with all its rows unless it is "table"."""

    @click.option("--format", "format_", type=click.Choice(FORMATS), help="How to print the result. Default: table.")
    @single_option(
        "--output",
        type=click.Path(dir_okay=False, readable=False, path_type=Path),
        metavar="FILE",
        help=f"Write all the rows to a file: .csv, .parquet, .json{', .geojson' * has_areas} or .xlsx.",
    )
    @wraps(function)
    def with_output(format_: str | None, output: Path | None, **arguments: Any) -> Any:
        if output is None:
            return function(format_=format_ or "table", **arguments)
        if output.suffix.lower() == ".geojson" and not has_areas:
            raise taxiduck.UsageError(f"{output}: GeoJSON needs a column `area`, and this command's rows have none.")
        values = [one for value in arguments.values() for one in (value if isinstance(value, tuple) else [value])]
        invocation().output = checked_output(output, format_, [one for one in values if isinstance(one, str | Path)])
        return function(format_=TO_FILE, **arguments)

    return with_output


format_option_for_areas = partial(format_option, has_areas=True)


def checked_output(path: Path, format_: str | None, inputs: Iterable[str | Path] = ()) -> Output:
    """Refuses a wrong name before any work is done."""
    from taxiduck.exports.files import check_place, format_of

    format_ = format_ or ("table" if path.suffix.lower() == ".txt" else None)
    output = Output(path, format_of(path, format_, " For any other name, give --format."))
    store = locate(invocation().folder)
    check_place(path, store.manifest() if store.exists() else None, inputs)
    return output


def show(result: pl.DataFrame | duckdb.DuckDBPyRelation, format_: str) -> None:
    """Print a result on standard output, or write it to --output."""
    if format_ == TO_FILE and (output := invocation().output):
        write_output(result, output)
    elif not invocation().quiet:
        write_relation(_as_relation(result), format_, sys.stdout)


def write_output(result: pl.DataFrame | duckdb.DuckDBPyRelation, output: Output) -> None:
    from taxiduck.exports.files import is_stream, write_result, write_text

    path, format_ = checked_output(*output)  # again, since the command may have added sources
    if format_ == "table":
        write_text(path, partial(write_relation, _as_relation(result), format_))
    else:
        write_result(_as_relation(result), path, format_, locate(invocation().folder))
    if not is_stream(path):
        log.info("Wrote %s.", path)


def _as_relation(result: pl.DataFrame | duckdb.DuckDBPyRelation) -> duckdb.DuckDBPyRelation:
    if isinstance(result, duckdb.DuckDBPyRelation):
        return result
    connection = duckdb.connect()
    copy_frame(connection, "result", result)
    return connection.table("result")


class _StderrHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = {logging.WARNING: "Warning: ", logging.ERROR: "Error: "}.get(record.levelno, "")
        if sys.stderr.isatty():
            prefix = "\r\x1b[K" + prefix  # clears a progress bar from the line
        click.echo(prefix + record.getMessage(), err=True)


class Command(click.Command):
    """Adds --quiet, sends notes to standard error, and turns foreseeable failures into one message."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.params.append(quiet_option())

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        try:
            return super().parse_args(ctx, args)
        except click.NoSuchOption as error:
            if error.option_name in ("-w", "--workspace"):
                raise click.UsageError(f"-w goes before the command: taxiduck -w DIR {self.name} ...", ctx) from None
            raise

    def invoke(self, ctx: click.Context) -> Any:
        logger, notes = logging.getLogger("taxiduck"), _StderrHandler()
        if logger.level and any(isinstance(handler, _StderrHandler) for handler in logger.handlers):
            return super().invoke(ctx)  # run by another command, which reports for it
        logger.addHandler(notes)
        logger.setLevel(logging.WARNING if invocation().quiet else logging.INFO)  # ingest keeps its warnings
        notes.setLevel(logging.ERROR if invocation().quiet else logging.INFO)
        store = locate(invocation().folder)
        signals: list[int] = []
        try:
            with stop_signals(signals), bounded_threads(store):
                return super().invoke(ctx)
        except BaseException as error:
            # Libraries dress an interrupt up as errors of their own.
            if signals or isinstance(error, KeyboardInterrupt | duckdb.InterruptException):
                number = signals[0] if signals else signal.SIGINT
                cause = f"Interrupted by {signal.Signals(number).name}."
                raise _failure(f"{cause} Nothing is half done, so it is safe to run again.", 128 + number) from error
            if isinstance(error, OSError) and error.errno == errno.EPIPE:  # as after `| head`
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
                return None
            if failure := _foreseen(explain(error, store.root) or error):
                raise failure from error
            raise
        finally:
            logger.removeHandler(notes)
            logger.setLevel(logging.NOTSET)


def _foreseen(error: BaseException) -> click.ClickException | None:
    if isinstance(error, taxiduck.TaxiduckError):
        return _failure(str(error), error.exit_code)
    if isinstance(error, duckdb.Error):
        return _failure(str(error).removeprefix("Invalid Input Error: "))
    if isinstance(error, OSError):
        return _failure(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    return None


def _failure(message: str, exit_code: int = 1) -> click.ClickException:
    failure = click.ClickException(message)
    failure.exit_code = exit_code  # type: ignore[misc]
    return failure


def command(name: str | None = None) -> Callable[[Callable[..., Any]], click.Command]:
    """Use in place of click.command."""
    return click.command(name, cls=Command)
