"""What inputs that are known in advance win, and what they cost where they have no effect."""

from functools import cache
from pathlib import Path
from statistics import mean
from typing import NamedTuple

from benchmarks.accuracy.cases import BIKES, MANHATTAN, Case
from benchmarks.accuracy.files import games
from benchmarks.accuracy.inputs import ALL_INPUTS, MISDATED_BY, Inputs
from benchmarks.accuracy.labels import AVERAGE, MODEL_LABELS, OURS
from benchmarks.accuracy.metrics import LATEST
from benchmarks.accuracy.seeds import SEEDS, seeded
from benchmarks.accuracy.selection import chosen, save_table
from benchmarks.accuracy.workspaces import trained_workspace

GARDEN = "186"
MINUTES_BEFORE, MINUTES_AFTER = 150, 330

_SEEDS = f"mean of {len(SEEDS)} seeds"
_NO_WEATHER, _NO_GAMES, _NOTHING = Inputs(weather="no"), Inputs(games="no"), Inputs("no", "no")


class Errors(NamedTuple):
    """Each is an RMSE."""

    next_slot: float
    day_ahead: float
    day_ahead_at_games: float


class Outcome(NamedTuple):
    ours: Errors
    average: Errors
    slots_at_games: int


def known_ahead(data: Path) -> None:
    if chosen([BIKES]):
        _save_weather(data)
    if chosen([MANHATTAN]):
        _save_games(data)
    _save_no_effect(data)


def _save_weather(data: Path) -> None:
    without = _outcome(BIKES, data, _NO_WEATHER, observed=False)
    errors = {
        MODEL_LABELS[AVERAGE]: without.average,
        "`count-rnn`, trained without weather": without.ours,
        "`count-rnn`, with the weather up to the time of issue": _outcome(BIKES, data, ALL_INPUTS, observed=False).ours,
        "`count-rnn`, with the observed weather ahead (upper bound)": _outcome(
            BIKES, data, ALL_INPUTS, observed=True
        ).ours,
    }
    rows = [
        {
            f"bikes, 24 hours ahead, {_SEEDS}": label,
            "RMSE": of_model.day_ahead,
            "Against no weather": of_model.day_ahead / without.ours.day_ahead,
            "Against the average": of_model.day_ahead / without.average.day_ahead,
        }
        for label, of_model in errors.items()
    ]
    save_table("weather", rows, {"RMSE": "{:.2f}", "Against no weather": "{:.3f}", "Against the average": "{:.3f}"})


def _save_games(data: Path) -> None:
    without = _outcome(MANHATTAN, data, _NO_GAMES, observed=False)
    errors = {
        MODEL_LABELS[AVERAGE]: without.average,
        "`count-rnn`, without games": without.ours,
        "`count-rnn`, with games": _outcome(MANHATTAN, data, ALL_INPUTS, observed=False).ours,
    }
    hours = f"{MINUTES_BEFORE / 60:g} h before to {MINUTES_AFTER / 60:g} h after a game's start"
    there = f"RMSE in zone {GARDEN}, from {hours} ({without.slots_at_games} slots)"
    rows = [
        {
            f"manhattan, 24 hours ahead, {_SEEDS}": label,
            there: of_model.day_ahead_at_games,
            "There, against no games": of_model.day_ahead_at_games / without.ours.day_ahead_at_games,
            "RMSE overall": of_model.day_ahead,
            "Overall, against no games": of_model.day_ahead / without.ours.day_ahead,
        }
        for label, of_model in errors.items()
    ]
    ratios = dict.fromkeys(["There, against no games", "Overall, against no games"], "{:.3f}")
    save_table("games", rows, {there: "{:.2f}", "RMSE overall": "{:.2f}", **ratios})


def _save_no_effect(data: Path) -> None:
    misdated = f"moved by {MISDATED_BY.days} days"
    trials = {
        "The real games": (BIKES, _NO_WEATHER, _NOTHING, False),
        f"Synthetic: the weather {misdated}, and known ahead": (BIKES, Inputs("misdated", "no"), _NOTHING, True),
        f"Synthetic: the games {misdated}": (MANHATTAN, Inputs(games="misdated"), _NO_GAMES, False),
    }
    rows = []
    for label, (case, inputs, fewer, observed) in trials.items():
        if chosen([case]):
            given = _outcome(case, data, inputs, observed=observed).ours
            without = _outcome(case, data, fewer, observed=False).ours
            rows.append(
                {
                    f"Change in RMSE from an input with no effect, {_SEEDS}": label,
                    "Case": case.name,
                    "One step ahead": given.next_slot / without.next_slot - 1,
                    "24 hours ahead": given.day_ahead / without.day_ahead - 1,
                }
            )
    save_table("no-effect", rows, dict.fromkeys(["One step ahead", "24 hours ahead"], "{:+.2%}"))


@cache
def _outcome(case: Case, data: Path, inputs: Inputs, *, observed: bool) -> Outcome:
    """With `observed`, a forecast reads the weather of the slots ahead. The tables share these evaluations.

    It has no default, since the cache would take a call that omits it for another.
    """
    day, by_seed = case.slots_per_day, []
    starts = games(case, data).filter(area=GARDEN)["start"].cast(str).to_list()
    at_games = f"""
        horizon = {day} AND area = '{GARDEN}' AND EXISTS (
            FROM unnest({starts}::TIMESTAMP[]) AS games (start)
            WHERE slot >= start - to_minutes({MINUTES_BEFORE}) AND slot < start + to_minutes({MINUTES_AFTER})
        )
    """
    with trained_workspace(case, data, SEEDS, inputs=inputs) as workspace:
        for name in seeded(OURS):  # one at a time, to bound the memory
            options = {"weather": "observed"} if observed else {}
            workspace.evaluate(name, start=case.test_from, to=case.test_to, horizon=day, **options)
            ours, average = workspace.sql(f"""
                SELECT
                    rmse(actual, if(horizon = 1, forecast, NULL)), rmse(actual, if(horizon = {day}, forecast, NULL)),
                    rmse(actual, if(at_games, forecast, NULL)), count_if(at_games)::INTEGER
                FROM (SELECT *, {at_games} AS at_games FROM backtests WHERE {LATEST} AND horizon IN (1, {day}))
                WHERE model <> '{name}' OR NOT {observed}  -- it is then scored with the weather and without
                GROUP BY model ORDER BY model = '{AVERAGE}'
            """).rows()
            by_seed.append(ours[:3])
    return Outcome(Errors(*map(mean, zip(*by_seed, strict=True))), Errors(*average[:3]), average[3])
