"""Frames in place of a fleet's files, and arguments of the wrong type."""

from datetime import datetime, time, timedelta

import numpy as np
import pandas as pd
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import taxiduck
from taxiduck.planning.drivers_file import read_people
from taxiduck.workspace.frames import NamedFrame

from .files import DAY, steady_trips, write_trips

AT = datetime(2023, 10, 17, 9, 10)
FLEET = pl.DataFrame({"taxi": ["007", "b", "busy"], "area": [4, 2, 1], "free_at": [None, AT, AT.replace(minute=50)]})
RIDERS = pl.DataFrame({"request": ["new", "old"], "area": [1, 1], "requested_at": [AT, AT.replace(minute=1)]})
SHIFTS = pl.DataFrame({"taxi": ["a", "b"], "start": [time(6), time(22)], "end": [time(14), time(5)], "area": [2, None]})
KINDS = {
    "polars": lambda frame: frame,
    "lazy": pl.DataFrame.lazy,
    "arrow": pl.DataFrame.to_arrow,
    "pandas": lambda frame: frame.to_pandas().set_index(frame.columns[0]),
    "pandas in UTC": lambda frame: frame.with_columns(
        pl.col(pl.Datetime).dt.replace_time_zone("America/New_York").dt.convert_time_zone("UTC").dt.cast_time_unit("ns")
    ).to_pandas(),
}


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    folder = tmp_path_factory.mktemp("frames")
    workspace = taxiduck.init(folder / "town", step="1h")
    workspace.ingest(write_trips(folder / "green.parquet", steady_trips(DAY - timedelta(days=7), 8)))
    return workspace


@pytest.mark.parametrize("kind", KINDS)
def test_the_rider_who_waited_longest_gets_the_nearest_free_taxi(town, kind):
    moves = town.dispatch(state=KINDS[kind](FLEET), requests=KINDS[kind](RIDERS), at=AT, policy="nearest")
    assert moves.select("taxi", "origin", "request").rows() == [("007", "4", "new"), ("b", "2", "old")]


def test_a_frame_is_never_stale_and_may_have_no_riders(town, monkeypatch):
    monkeypatch.setattr("taxiduck.dispatch.live.adviser.wall_clock", lambda _: AT)
    assert town.dispatch(state=FLEET, requests=pd.DataFrame(columns=["request", "area"]), policy="nearest").is_empty()


def test_shifts_replay_as_their_file_does(town, tmp_path):
    (tmp_path / "shifts.csv").write_text("taxi,start,end,area\na,06:00,14:00,2\nb,22:00,05:00,\n")
    durations = SHIFTS.to_pandas().assign(start=pd.to_timedelta([6, 22], "h"), end=pd.to_timedelta([14, 5], "h"))
    from_file, *from_frames = (
        town.dispatch(DAY, shifts=shifts, policy="nearest", patience="10m")
        for shifts in (tmp_path / "shifts.csv", SHIFTS, durations)
    )
    for run in from_frames:
        assert run.select("shifts", "driver_hours").row(0) == ("the shifts frame", 15)
        assert_frame_equal(*(one.select("served", "lost", "empty_km") for one in (run, from_file)))


def test_drivers_are_read_as_their_file_is(town, tmp_path):
    drivers = pd.DataFrame({"driver": ["Ana", "Bo"], "max_hours": [20, np.nan], "available": ["Mon-Fri", None]})
    drivers.to_csv(tmp_path / "drivers.csv", index=False)
    frame = NamedFrame("drivers", pl.from_pandas(drivers).to_arrow())
    with town.store.session() as session:
        people = read_people(session, frame, {5, 6})
        assert people == read_people(session, tmp_path / "drivers.csv", {5, 6}) and people["Ana"].max_hours == 20


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"state": FLEET.with_columns(area=999)}, "the state frame: in row 1, the taxi '007' is in the unknown area"),
        ({"state": FLEET.with_columns(taxi=pl.lit("a"))}, "the state frame: the taxi 'a' is repeated"),
        ({"state": FLEET.drop("area")}, "the state frame: it needs the columns taxi and area"),
        ({"state": FLEET.clear()}, "the state frame: it lists no taxis"),
        ({"state": FLEET, "requests": RIDERS.with_columns(area=np.nan)}, "the requests frame: .* neither an area nor"),
        ({"shifts": SHIFTS.with_columns(taxi=pl.lit("a"), end=time(23))}, "the shifts frame: row 1 and row 2 overlap"),
        ({"shifts": SHIFTS, "fleet": 3}, "does not go with --fleet"),
    ],
)
def test_a_bad_frame_is_named_by_its_argument(town, arguments, message):
    before = town.store.manifest().commit
    with pytest.raises(taxiduck.TaxiduckError, match=message):
        town.dispatch(**arguments, **({"at": AT} if "state" in arguments else {}))
    assert town.store.manifest().commit == before


def test_a_bad_frame_of_drivers_is_named_by_its_argument(town):
    with pytest.raises(taxiduck.TaxiduckError, match="the drivers frame: in row 1, for 'Ana': max_hours is '200'"):
        town.plan(drivers=pl.DataFrame({"driver": ["Ana"], "max_hours": [200]}))


WRONG = [object(), {"a": 1}, [[1]], b"a", np.ones((2, 2)), pd.Series([[1], [2]]), 1j]


@pytest.mark.parametrize("method", ["dispatch", "plan"])
def test_any_argument_of_a_wrong_type_is_a_usage_error(town, method):
    call = getattr(town, method)
    for name in call.__annotations__.keys() - {"return"}:
        takes_frames = "Frame" in call.__annotations__[name]
        beside = {"state": FLEET} if method == "dispatch" and name in ("requests", "at") else {}
        for value in [*WRONG, *[FLEET, FLEET.to_pandas()] * (not takes_frames)]:
            with pytest.raises(taxiduck.UsageError):
                call(**{name: value}, **beside)


def test_numpy_and_pandas_scalars_are_understood(town):
    run = town.dispatch(
        np.datetime64("2023-10-17"),
        fleet=np.arange(2, 3),
        policy="nearest",
        demand=np.int64(1),
        patience=pd.Timedelta("5min"),
    )
    assert run.select("day", "fleet", "patience_min").row(0) == (DAY.date(), 2, 5)
