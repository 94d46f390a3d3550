"""How many taxis: the smallest fleet whose mean wait meets a target."""

import logging
import math
from collections.abc import Callable
from functools import partial

import polars as pl

from taxiduck.dispatch.fleet import default_fleet
from taxiduck.dispatch.options import LARGEST_FLEET, Options, Variant
from taxiduck.dispatch.runs import Replay
from taxiduck.dispatch.state import MINUTE
from taxiduck.errors import TaxiduckError
from taxiduck.workspace import Transaction

log = logging.getLogger(__name__)

_PRECISION = 0.002  # of the fleet. Finer steps are lost in the noise of one day
_MOST_DOUBLINGS = 7


def size_fleet(transaction: Transaction, options: Options, target: float) -> pl.DataFrame:
    """The runs that were tried, as rows of `dispatch_runs`, with `smallest` true for each policy's answer."""
    variants = options.variants(compare=False)
    replay = Replay(transaction, options, variants)
    requests, travel = replay.scenario.requests, replay.scenario.travel
    least = float((MINUTE - requests.at % MINUTE).mean()) / MINUTE + travel.pickup_minutes
    if target < least:
        raise TaxiduckError(
            f"No fleet can reach a mean wait of {target:g} minutes. Even with a taxi always in the rider's own area it "
            f"is {least:.2f}: the rest of the request's minute, and the pickup. Raise the target."
        )
    answers = []

    def wait_of(variant: Variant, fleet: int) -> float:
        answers.append((variant, fleet))
        wait = replay.run(fleet, variant)
        log.info("%s with %s taxis: %.2f minutes.", variant.policy, f"{fleet:,}", wait)
        return wait

    found = [(one, smallest_fleet(partial(wait_of, one), target, default_fleet(replay.floor))) for one in variants]
    runs = replay.results().with_columns(
        smallest=pl.Series([answer in found for answer in answers]),
        order=pl.Series([variants.index(variant) for variant, _ in answers]),
    )
    # Released columns keep their places, so those that were added since come after `smallest`.
    return runs.sort("order", "fleet").drop("order").select(pl.exclude("^.*version$"), pl.col("^.*version$"))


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
