"""How many taxis: the smallest fleet whose mean wait meets a target."""

import logging
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from taxiduck.dispatch.fleet import default_fleet
from taxiduck.dispatch.options import Options
from taxiduck.dispatch.policies import AS_DRIVEN
from taxiduck.dispatch.policies.base import Variant
from taxiduck.dispatch.runs import Day, Replay, run_here
from taxiduck.dispatch.shifts import Roster
from taxiduck.dispatch.state import MINUTE
from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.progress import saying_each_once
from taxiduck.workspace import Transaction
from taxiduck.workspace.fleet_settings import LARGEST_FLEET

log = logging.getLogger(__name__)

_PRECISION = 0.002  # of the fleet. Finer steps are lost in the noise of one day
_MOST_DOUBLINGS = 7


def size_fleet(transaction: Transaction, options: Options, target: float) -> pl.DataFrame:
    """The runs that were tried, as rows of `dispatch_runs`, with `smallest` true for each day's and policy's answer."""
    if AS_DRIVEN in options.policies:
        raise UsageError(f"--policy {AS_DRIVEN} is what a fleet really did, so it does not go with --target-wait.")
    variants, fleet = options.variants(compare=False), options.settings_in(transaction.root)
    if fleet.patience is not None:
        log.warning("In this search riders never leave: losing those who wait longest would shorten the mean wait.")
    replay = Replay(transaction, options, replace(fleet, patience=None), variants)
    tried: list[tuple[int, int]] = []  # the number of the search, and the fleet
    answers: list[tuple[int, int | None]] = []

    def wait_of(day: Day, variant: Variant, taxis: int) -> float:
        run, simulation = replay.prepare(day, Roster.all_day(taxis, day.scenario.usual_demand), variant, "search")
        outcome = run_here(run, simulation)
        replay.store(run, outcome)
        tried.append((len(answers), taxis))
        wait = float((outcome.events.picked_up_at - day.scenario.requests.at).mean()) / MINUTE
        log.info("%s with %s taxis: %.2f minutes.", variant.policy, f"{taxis:,}", wait)
        return wait

    with saying_each_once():
        for day in map(replay.load, replay.days):
            _refuse_unreachable(day, target)
            for variant in variants:
                found = smallest_fleet(partial(wait_of, day, variant), target, default_fleet(day.floor))
                answers.append((len(answers), found))
    runs = replay.results()
    # Released columns keep their places, so those that were added since come after `smallest`.
    runs.insert_column(runs.columns.index("version"), pl.Series("smallest", [one in answers for one in tried]))
    return runs[sorted(range(len(tried)), key=tried.__getitem__)]


def _refuse_unreachable(day: Day, target: float) -> None:
    riders, travel = day.scenario.riders, day.scenario.travel
    at, origin = riders.requests.at, riders.requests.origin
    pickup, _ = travel.pickup(origin, origin, 0, np.full(len(at), LARGEST_FLEET), riders.scatter)
    if target < (least := float((MINUTE - at % MINUTE + pickup).mean()) / MINUTE):
        raise TaxiduckError(
            f"No fleet can reach a mean wait of {target:g} minutes. Even with a taxi always in the rider's own area it "
            f"is {least:.2f}: the rest of the request's minute, and the pickup. Raise the target."
        )


def smallest_fleet(wait_of: Callable[[int], float], target: float, first: int) -> int | None:
    """A fleet that meets the target while a slightly smaller one does not. None if no likely fleet does."""
    too_few, enough = 0, first
    while wait_of(enough) > target:
        if enough >= min(first << _MOST_DOUBLINGS, LARGEST_FLEET):
            return None
        too_few, enough = enough, min(2 * enough, LARGEST_FLEET)
    while enough - too_few > max(1, _PRECISION * enough):
        # Far below the floor a day's queue takes long to clear, so the way down is in modest steps.
        middle = (too_few + enough) // 2 if too_few else min(math.ceil(0.8 * enough), enough - 1)
        if wait_of(middle) > target:
            too_few = middle
        else:
            enough = middle
    return enough
