"""Which earlier advice still stands, so that a driver is not told one thing and then another."""

import polars as pl

from taxiduck.dispatch.live.advice import BUSY, PICKUP, REBALANCE, STAY
from taxiduck.dispatch.live.moves import SHORTEST_SHIFT
from taxiduck.dispatch.state import MINUTE, NEVER
from taxiduck.dispatch.travel import Travel

STAY_SECONDS = 5 * MINUTE  # for which a taxi that is told to stay is not sent towards demand
# Times between areas are rough for a taxi in their corners. It is late only if at twice their pace it would be so late.
LATE_SECONDS, PACE_ALLOWED = 10 * MINUTE, 2
SOONER_SECONDS = 5 * MINUTE  # that another taxi must save, to take a rider over

EARLIER = {
    "taxi": pl.String,
    "request": pl.String,
    "advice": pl.String,
    **dict.fromkeys(("area", "free_at", "destination", "advised_at", "due_at"), pl.Int64),
}
"""What each taxi was last told, in area indexes and the engine's seconds."""


def with_standing_advice(
    taxis: pl.DataFrame, riders: pl.DataFrame, earlier: pl.DataFrame, elapsed: int, now: int, travel: Travel
) -> pl.DataFrame:
    """Adds has_moved, advice, destination, request, advised_at and due_at. Advice that is to be decided is null.

    A null `free_at` becomes the time since which the taxi is known to have waited in its area.
    """
    taxis = taxis.join(
        earlier.rename({"area": "last_area", "free_at": "last_free_at"}), on="taxi", how="left", maintain_order="left"
    )
    area, advice, destination = pl.col("area"), pl.col("advice"), pl.col("destination")

    def drive(origin: pl.Expr, to: pl.Expr) -> pl.Series:
        ends = taxis.select(start=origin.fill_null(area), end=to.fill_null(area))
        return pl.Series(travel.empty_seconds(ends["start"].to_numpy(), ends["end"].to_numpy(), now))

    remaining, has_stayed = drive(area, destination), area == pl.col("last_area")
    taxis = taxis.with_columns(remaining=remaining, driven=drive(pl.col("last_area"), area))
    is_idle = pl.col("free_at").fill_null(now) <= now
    # A taxi that could not have got here since is another taxi, as when someone tries one fleet after another.
    is_same_taxi = has_stayed | (pl.lit(elapsed > 0) & (pl.col("driven") / PACE_ALLOWED <= elapsed + LATE_SECONDS))
    arrives_at = now + pl.col("remaining") / PACE_ALLOWED
    has_time = now + pl.col("remaining") + SHORTEST_SHIFT <= pl.col("until")
    keeps_up = is_same_taxi & (arrives_at <= pl.col("due_at") + LATE_SECONDS) & has_time
    has_arrived = advice.is_in([REBALANCE, BUSY]) & (area == destination)

    waits = pl.struct("request", area=destination).is_in(
        riders.select(pl.struct("request", "area")).to_series().implode()
    )
    is_unclaimed = is_idle & (advice != PICKUP).fill_null(True)
    soonest = _soonest_pickups(taxis.filter(is_unclaimed), taxis.filter(advice == PICKUP), now, travel)
    is_soon_enough = pl.col("remaining") < destination.replace_strict(soonest, default=NEVER) + SOONER_SECONDS

    taxis = taxis.with_columns(
        stands=pl.when(~is_idle)
        .then(pl.lit(BUSY))
        .when((advice == PICKUP) & keeps_up & waits & is_soon_enough)
        .then(pl.lit(PICKUP))
        .when(has_arrived & is_same_taxi)
        .then(pl.lit(STAY))
        .when((advice == REBALANCE) & keeps_up)
        .then(pl.lit(REBALANCE))
        .when((advice == STAY) & is_same_taxi & (now < pl.col("advised_at") + STAY_SECONDS))
        .then(pl.lit(STAY))
    )
    stands = pl.col("stands")
    # A dispatch system may list a taxi that is on its way as busy, in the area that it was sent to.
    is_on_its_way = stands.is_in([PICKUP, REBALANCE]) | (~is_idle & has_arrived)
    has_waited = has_stayed & (advice != BUSY)
    return taxis.select(
        "taxi",
        "area",
        "until",
        free_at=pl.coalesce("free_at", pl.when(has_waited).then(pl.col("last_free_at").clip(None, now)), now),
        has_moved=~has_stayed.fill_null(True),
        advice=stands,
        destination=pl.when(is_on_its_way).then(destination),
        request=pl.when(stands == PICKUP).then("request"),
        advised_at=pl.when(is_on_its_way | ((stands == STAY) & (advice == STAY))).then("advised_at").otherwise(now),
        due_at=pl.when(is_on_its_way).then("due_at"),
    )


def _soonest_pickups(free: pl.DataFrame, sent: pl.DataFrame, now: int, travel: Travel) -> dict[int, int]:
    """For each area that a taxi was sent to, the seconds in which one of the free taxis could be there."""
    sources, sinks = free["area"].unique().to_numpy(), sent["destination"].drop_nulls().unique().to_numpy()
    seconds = travel.empty_seconds(sources[:, None], sinks, now).min(axis=0, initial=NEVER)
    return dict(zip(sinks.tolist(), seconds.tolist(), strict=True))
