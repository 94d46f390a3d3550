"""Bringing data in, and taking it out again."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING

from taxiduck.api.arguments import Paths, Time, several
from taxiduck.api.methods.base import Methods
from taxiduck.errors import LockedError

if TYPE_CHECKING:
    import ibis
    import polars as pl

    from taxiduck.ingest.feeds.inbox import Receipt
    from taxiduck.workspace.frames import Frame


class Ingesting(Methods):
    def fetch(self, *what: str, station: str | None = None, missing_ok: bool = False) -> pl.DataFrame:
        """Download and ingest, as in `fetch("green", "2024-01..2024-06", "zones")`. Returns rows of `sources`.

        A file that is here already is downloaded again only if it has been revised. With `missing_ok`, one that is
        not published is no failure.
        """
        from taxiduck.ingest.downloads.fetching import fetch

        return fetch(self.store, what, station, missing_ok)

    def ingest(
        self,
        *paths: Paths | Frame | ibis.Table,
        service: str | None = None,
        map: Mapping[str, str] | None = None,
        distance_unit: str | None = None,
        date_order: str | None = None,
        decimal: str | None = None,
        timezone: str | None = None,
        sheet: str | None = None,
        date: str | None = None,
        latency: str | timedelta | None = None,
        signal: str | None = None,
        weather_units: str | None = None,
        feed: bool = False,
        engine: str = "duckdb",
        spark: str | None = None,
        copy: bool = False,
        encoding: str | None = None,
        date_format: str | None = None,
        ignore_offsets: bool = False,
        where: str | None = None,
        keep: str | Iterable[str] = (),
        ride_status: str | Iterable[str] = (),
        keep_repeats: bool = False,
        events: bool = False,
        issued_at: Time | None = None,
        dry_run: bool = False,
        table: str | None = None,
        name: str | None = None,
    ) -> pl.DataFrame:
        """Read files, folders, patterns, frames, Ibis tables, or a `table` at a URL. Returns their rows of `sources`.

        The options are those of `taxiduck ingest`, with `map` as {column: field}. With `feed`, small files of
        trips go into bundles, and the rows returned are the bundles'. With `copy`, the workspace keeps each file, and
        each later version of it, so that it may be overwritten or deleted. With `dry_run`, nothing is stored, and
        each row gains the file's `columns`, its `first_rows` as JSON, and its `pickups_by_hour`. With `events`, the
        files are events. `issued_at` says when they became known, and makes weather a forecast.

        A frame is of Polars, pandas or Arrow, and may hold whatever a file may. The workspace keeps a copy of it, and
        the same rows count once. Its `name` stands in for a file's, so a later frame of that name is a later version.
        """
        from taxiduck.ingest.ingesting import ingest
        from taxiduck.ingest.inputs import inputs_of
        from taxiduck.ingest.options import checked_options

        options = checked_options(
            service=service,
            map=map,
            distance_unit=distance_unit,
            date_order=date_order,
            decimal=decimal,
            timezone=timezone,
            sheet=sheet,
            date=date,
            latency=latency,
            signal=signal,
            weather_units=weather_units,
            copy=copy,
            encoding=encoding,
            date_format=date_format,
            ignore_offsets=ignore_offsets,
            where=where,
            keep=several(keep) or None,
            ride_status=several(ride_status) or None,
            keep_repeats=keep_repeats,
            events=events,
            issued_at=issued_at,
        )
        with inputs_of(paths, table, name) as inputs:
            if dry_run:
                from taxiduck.ingest.dry_run import dry_run as read_without_storing

                return read_without_storing(self.store, inputs, options, feed)
            return ingest(self.store, inputs, options, feed, engine, spark)

    def add_trips(
        self,
        trips: Iterable[Mapping[str, object]] | Frame,
        *,
        service: str | None = None,
        distance_unit: str | None = None,
        timezone: str | None = None,
    ) -> Receipt:
        """Add finished trips, as records or a frame, to a service's feed. Returns a `Receipt`.

        They have the fields that `ingest` knows. They are on disk when this returns, and sending them again counts them
        once. If another command is writing, they wait in the workspace's inbox for the server or the next command.
        """
        from taxiduck.ingest.feeds.inbox import ingest_received, receive
        from taxiduck.ingest.feeds.records import as_records

        receipt = receive(self.store, as_records(trips), service, distance_unit, timezone)
        with suppress(LockedError):
            ingest_received(self.store)
            return replace(receipt, ingested=True)
        return receipt

    def remove(self, *names: str | Path) -> None:
        """Forget sources or a feed's files, by path or name, and saved models. The user's own files and tables stay."""
        from taxiduck.api.removal import remove

        remove(self.store, list(map(str, names)))

    def rebuild(
        self, areas: str | None = None, step: str | timedelta | None = None, timezone: str | None = None
    ) -> None:
        """Build everything again from the same sources, with these settings and otherwise those in taxiduck.toml."""
        from taxiduck.ingest.rebuild import rebuild_workspace

        rebuild_workspace(self.store, areas, step, timezone)
