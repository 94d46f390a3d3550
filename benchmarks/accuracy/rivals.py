"""What the other forecasters are given in each case, and the files of their forecasts."""

from datetime import datetime
from pathlib import Path

from benchmarks.accuracy.cases import CASES, DAY, NEW_CITIES, Case
from benchmarks.accuracy.files import games
from benchmarks.accuracy.inputs import Inputs
from benchmarks.accuracy.peers import chronos, lightgbm, release
from benchmarks.accuracy.peers.series import Series
from benchmarks.accuracy.selection import chosen
from benchmarks.accuracy.workspaces import bare_workspace

_CHRONOS_ISSUES = 30


def rivals(data: Path) -> None:
    """Make all their forecasts, which other parts would otherwise make when they first need them."""
    for case in chosen(CASES):
        one_step_files(case, data)
    for case in chosen(NEW_CITIES):
        release.one_step_forecasts(case, data)
        chronos_file(case, data)


def series_of(case: Case, data: Path) -> Series:
    with bare_workspace(case, data, Inputs(games="no")) as workspace:
        return Series.of(workspace, case, games(case, data))


def one_step_files(case: Case, data: Path) -> list[Path]:
    return [release.one_step_forecasts(case, data), lightgbm.one_step_forecasts(series_of(case, data))]


def chronos_issues(case: Case) -> list[datetime]:
    """Spread evenly over the days and the hours of the day. The day after each lies within the test period."""
    start, stop = case.test_period
    days, per_hour = (stop - start).days - 1, case.slots_per_day // 24
    # Five does not divide 24, so every hour has its turn.
    slots = [5 * turn % 24 * per_hour + (turn + turn // 24) % per_hour for turn in range(_CHRONOS_ISSUES)]
    return sorted(start + turn * days // _CHRONOS_ISSUES * DAY + slot * case.step for turn, slot in enumerate(slots))


def chronos_areas(case: Case) -> int:
    """How many it forecasts at each issue. A shorter step makes a longer history, which costs it more."""
    return max(10, 40 * case.minutes // 60)


def chronos_file(case: Case, data: Path) -> Path:
    return chronos.day_ahead_forecasts(series_of(case, data), chronos_issues(case), chronos_areas(case))
