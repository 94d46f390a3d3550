"""What all commands share: the workspace, --quiet, --format, and how failures are shown."""

from __future__ import annotations

import errno
import logging
import os
import shlex
import signal
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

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

Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass
class Invocation:
    folder: Path | None = None
    quiet: bool = False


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


def format_option(function: Function) -> Function:
    return click.option(
        "--format", "format_", type=click.Choice(FORMATS), default="table", help="How to print the result."
    )(function)


def _once(context: click.Context, option: click.Parameter, values: tuple[Any, ...]) -> Any:
    """Many options are repeatable, so a second value must not silently replace the first."""
    if len(values) > 1:
        raise click.UsageError(f"{option.opts[0]} takes one value. Run the command once for each.", context)
    return values[0] if values else None


single_option = partial(click.option, multiple=True, callback=_once)


def show(result: pl.DataFrame | duckdb.DuckDBPyRelation, format_: str) -> None:
    """Print a result on standard output."""
    if invocation().quiet:
        return
    relation = result if isinstance(result, duckdb.DuckDBPyRelation) else _as_relation(result)
    write_relation(relation, format_, sys.stdout)


def _as_relation(frame: pl.DataFrame) -> duckdb.DuckDBPyRelation:
    connection = duckdb.connect()
    copy_frame(connection, "result", frame)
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
