"""What to tell each taxi: the advice that still stands, and for the others the policy's, where it pays the driver."""

import logging
from dataclasses import replace

import polars as pl

from taxiduck.dispatch.live.advice import PICKUP, REBALANCE, STAY
from taxiduck.dispatch.live.conditions import Conditions
from taxiduck.dispatch.live.estimates import Estimates, Estimator
from taxiduck.dispatch.live.moves import LiveCity
from taxiduck.dispatch.live.standing import EARLIER, with_standing_advice
from taxiduck.dispatch.policies.base import Variant
from taxiduck.dispatch.state import MINUTE, NEVER
from taxiduck.workspace.fleet_settings import FleetSettings

log = logging.getLogger(__name__)

# A move must bring the next fare nearer by a minute, and by half a minute more for each minute of a long drive.
LEAST_GAIN_MINUTES, LONG_DRIVE_MINUTES, GAIN_PER_LONG_MINUTE = 1.0, 15.0, 0.5
MOST_LOSS_MINUTES = 10.0  # that a move may come to cost before it is called off

_RIDERS = {"request": pl.String, "area": pl.Int64, "at": pl.Int64}
_ADVICE = pl.col("advice")


def decide(
    conditions: Conditions,
    variant: Variant,
    city: LiveCity,
    settings: FleetSettings,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The city's taxis are from `with_standing_advice`. Returns them with `go` and `stay`, and the best areas."""
    now, travel = city.now, city.travel
    # The engine gives a rider to the first taxi of an area, which should be the one that has waited longest.
    taxis = city.taxis.sort(_ADVICE.eq_missing(REBALANCE), "free_at", maintain_order=True).with_columns(is_new=False)
    origin, destination = taxis["area"].to_numpy(), taxis["destination"].fill_null(taxis["area"]).to_numpy()
    taxis = taxis.with_columns(
        seconds=pl.Series(travel.empty_seconds(origin, destination, now)),
        km=pl.Series(travel.empty_km[origin, destination]),
    )

    def step(taxis: pl.DataFrame, seen: pl.DataFrame) -> pl.DataFrame:
        """The taxis after a step of the engine, which is shown `seen` in their place."""
        riders = city.riders.join(taxis, on="request", how="anti", maintain_order="left")
        seen, policy = seen.filter(_ADVICE.ne_missing(PICKUP)), variant.build(travel, conditions.outlook)
        if seen.is_empty():
            return taxis
        moves = replace(city, taxis=seen, riders=riders).moves(
            policy, settings.patience, seen["advice"].is_null().to_numpy()
        )
        if policy.fallbacks:
            log.warning("The solve failed or ran out of time, so a safe rule stood in. --time-limit gives it longer.")
        return _with_moves(taxis, _from_back_of_queue(moves, seen), now)

    is_on_its_way = _ADVICE == REBALANCE
    if city.riders.height and (taxis["advice"] == REBALANCE).any():
        # Riders come first, and may have a taxi that is on its way elsewhere.
        taxis = step(taxis, taxis.with_columns(_ADVICE.fill_null(STAY)))
    taxis = step(
        taxis,
        taxis.with_columns(
            area=pl.when(is_on_its_way).then("destination").otherwise("area"),
            free_at=pl.when(is_on_its_way).then(now + pl.col("seconds").clip(1)).otherwise("free_at"),
        ),
    ).with_columns(_ADVICE.fill_null(STAY))

    unserved = city.riders.join(taxis, on="request", how="anti")["area"].to_numpy()
    estimator = Estimator(conditions, now, unserved)
    estimates = (
        _without_poor_moves(taxis, estimator, now) if settings.only_moves_that_pay else estimator.estimate(taxis)
    )
    return estimates.taxis.with_columns(stay=estimates.stay()), estimates.best_areas


def rehearse(conditions: Conditions, variant: Variant, now: int) -> None:
    """Decide for one made-up taxi, so that the solver is loaded and the simulation compiled before anybody waits."""
    taxi, riders = pl.DataFrame({"taxi": "", "area": 0, "free_at": now, "until": NEVER}), pl.DataFrame(schema=_RIDERS)
    taxi = with_standing_advice(taxi, riders, pl.DataFrame(schema=EARLIER), 0, now, conditions.travel)
    decide(conditions, variant, LiveCity(now, taxi, riders, conditions.travel), FleetSettings())


def _without_poor_moves(taxis: pl.DataFrame, estimator: Estimator, now: int) -> Estimates:
    """A new move that gains too little is not made, and an earlier one ends in a far better area on the way."""
    is_new_move = pl.col("is_new") & (_ADVICE == REBALANCE)
    least_gain = LEAST_GAIN_MINUTES + GAIN_PER_LONG_MINUTE * (pl.col("seconds") / MINUTE - LONG_DRIVE_MINUTES).clip(0)
    # Each driver who stays lengthens the queue for the next, so an area's moves are weighed from the slowest on.
    slower = (pl.when(is_new_move).then("go").rank("ordinal", descending=True).over("area") - 1).fill_null(0)
    while True:
        estimates = estimator.estimate(taxis)
        is_poor = is_new_move & (estimates.stay(slower.cast(pl.Int64)) - pl.col("go") < least_gain)
        is_poor |= pl.col("has_moved") & (_ADVICE == REBALANCE) & (pl.col("go") > estimates.stay() + MOST_LOSS_MINUTES)
        if not (stays := estimates.taxis.select(is_poor).to_series()).any():
            return estimates
        taxis = taxis.with_columns(
            pl.when(~stays).then(pl.col("destination", "due_at")),
            advised_at=pl.when(stays).then(now).otherwise("advised_at"),
            advice=pl.when(stays).then(pl.lit(STAY)).otherwise(_ADVICE),
        )
        least_gain = pl.lit(0.05)  # the others' waits have changed a little, and from now on a move need only gain


def _from_back_of_queue(moves: pl.DataFrame, taxis: pl.DataFrame) -> pl.DataFrame:
    """Of the taxis that the engine cannot tell apart, rebalance those that came last: they have no turn to lose."""
    hired = moves.drop_nulls("request")
    movable = taxis.filter(_ADVICE.is_null()).join(hired, on="taxi", how="anti", maintain_order="left")
    last_first = pl.col("taxi").sort_by("free_at", descending=True, maintain_order=True).over("area", "until")
    return moves.with_columns(pl.col("taxi").replace(movable["taxi"], movable.select(last_first).to_series()))


def _with_moves(taxis: pl.DataFrame, moves: pl.DataFrame, now: int) -> pl.DataFrame:
    changes = moves.drop("origin").with_columns(
        advice=pl.when(pl.col("request").is_null()).then(pl.lit(REBALANCE)).otherwise(pl.lit(PICKUP)),
        advised_at=pl.lit(now, pl.Int64),
        due_at=now + pl.col("seconds"),
        is_new=True,
    )
    return taxis.update(changes, on="taxi", include_nulls=True, maintain_order="left")
