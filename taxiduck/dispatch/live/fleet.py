"""Between a real fleet's names and times, and the indexes and seconds in which its advice is decided."""

import logging
from datetime import datetime, timedelta

import polars as pl

from taxiduck.dispatch.live.advice import BUSY, OFF_DUTY, PICKUP, REBALANCE, STAY, Advice
from taxiduck.dispatch.live.conditions import Conditions
from taxiduck.dispatch.live.deciding import decide
from taxiduck.dispatch.live.moves import SHORTEST_SHIFT, LiveCity
from taxiduck.dispatch.live.standing import EARLIER, with_standing_advice
from taxiduck.dispatch.policies.base import Variant
from taxiduck.dispatch.roads import area_indexes
from taxiduck.dispatch.state import HOUR, MINUTE, NEVER
from taxiduck.errors import TaxiduckError, about
from taxiduck.forecasting.data.history import when
from taxiduck.listing import some_of
from taxiduck.workspace.fleet_settings import FleetSettings
from taxiduck.workspace.times import midnight

log = logging.getLogger(__name__)

EXPECTED_MINUTES = 30
SETTINGS = ("travel", "patience", "only_moves_that_pay")
"""Those of the [fleet] table that bear on live advice."""
_SOON = 10 * MINUTE
_FORGET_AFTER = timedelta(minutes=30)
_CLOCKS_DIFFER = timedelta(minutes=2)  # and a call that is sent again may come after a later one
_TIMES = ("free_at", "advised_at", "due_at")


def advise_fleet(
    conditions: Conditions,
    variant: Variant,
    settings: FleetSettings,
    at: datetime,
    fleet: pl.DataFrame,
    riders: pl.DataFrame,
    earlier: Advice | None,
    source: str,
) -> Advice:
    """`fleet` and `riders` are as their files are read. `source` names the fleet's in messages."""
    now = conditions.seconds(at)
    options = repr((variant.policy, variant.lookahead, variant.tuning, [getattr(settings, name) for name in SETTINGS]))
    with about("state"):
        on_duty, waiting = _on_duty(conditions, at, fleet, source), _waiting(conditions, at, riders)
    told, elapsed = pl.DataFrame(schema=EARLIER), 0
    if earlier and at - _FORGET_AFTER <= earlier.at <= at + _CLOCKS_DIFFER:
        told, elapsed = _as_told(conditions, options, earlier), abs(now - conditions.seconds(earlier.at))
    taxis = with_standing_advice(on_duty, waiting, told, elapsed, now, conditions.travel)
    taxis, best_areas = decide(conditions, variant, LiveCity(now, taxis, waiting, conditions.travel), settings)
    _summarise(taxis, waiting, at, now)

    def named(column: str) -> pl.Expr:
        return pl.lit(conditions.areas).gather(pl.col(column)).alias(column)

    def time(column: str) -> pl.Expr:
        return (pl.lit(midnight(at.date())) + pl.duration(seconds=column)).alias(column)

    issued_at = pl.lit(at).alias("issued_at")
    model = pl.lit(conditions.model).alias("model"), pl.lit(conditions.version, pl.Int32).alias("version")
    expected = pl.Series(conditions.outlook.rates(now, EXPECTED_MINUTES).sum(axis=0))
    moves = taxis.filter(pl.col("advice").is_in([PICKUP, REBALANCE])).sort("advice", "taxi")
    moves = moves.select(
        issued_at,
        "taxi",
        pl.col("advice").alias("purpose"),
        named("area").alias("origin"),
        named("destination"),
        "km",
        (pl.col("seconds") / MINUTE).alias("minutes"),
        pl.lit(expected).gather(pl.col("destination")).alias("expected_pickups"),
        "request",
        pl.lit(variant.policy).alias("policy"),
        *model,
        minutes_to_fare_go="go",
        minutes_to_fare_stay="stay",
    )
    advised = taxis.select(
        "taxi", "advice", named("destination"), *map(time, _TIMES), minutes_to_fare=pl.coalesce("go", "stay")
    )
    everyone = fleet.select("taxi", "area").join(advised, on="taxi", how="left", maintain_order="left")
    everyone = everyone.with_columns(issued_at, pl.col("advice").fill_null(OFF_DUTY), *model, options=pl.lit(options))
    return Advice(
        at, moves, everyone, best_areas.with_columns(issued_at, named("origin"), named("destination"), *model)
    )


def _seconds(conditions: Conditions, *columns: str) -> pl.Expr:
    return (pl.col(*columns) - midnight(conditions.slot.date())).dt.total_seconds()


def _on_duty(conditions: Conditions, at: datetime, fleet: pl.DataFrame, source: str) -> pl.DataFrame:
    taxis = fleet.select(
        "taxi",
        _seconds(conditions, "free_at"),
        area=area_indexes(fleet["area"], conditions.areas),
        until=_seconds(conditions, "available_until").fill_null(NEVER),
    )
    on_duty = taxis.filter(pl.max_horizontal("free_at", conditions.seconds(at)) + SHORTEST_SHIFT <= pl.col("until"))
    if on_duty.is_empty():
        raise TaxiduckError(
            f"{source} may be stale: by its available_until, no taxi is on duty at {when(at)} "
            f"with {SHORTEST_SHIFT // MINUTE} minutes left for a ride."
        )
    if off := taxis.height - on_duty.height:
        log.info("%s taxis are left out: their shifts are over, or nearly.", f"{off:,}")
    return on_duty


def _waiting(conditions: Conditions, at: datetime, riders: pl.DataFrame) -> pl.DataFrame:
    now, area = conditions.seconds(at), area_indexes(riders["area"], conditions.areas)
    asked = riders.select("request", area=area, at=_seconds(conditions, "requested_at").fill_null(now))
    waiting = asked.filter(pl.col("at") <= now)
    if later := asked.height - waiting.height:
        log.warning("%s requests are left out: they are made after %s.", f"{later:,}", when(at))
    if not (old := waiting.filter(pl.col("at") < now - HOUR)).is_empty():
        log.warning("These requests are over an hour old, and may be stale: %s.", some_of(old["request"]))
    return waiting


def _as_told(conditions: Conditions, options: str, earlier: Advice) -> pl.DataFrame:
    """What another policy or model said does not stand."""
    is_alike = (pl.col("options") == options) & (pl.col("model") == conditions.model)
    taxis = earlier.taxis.filter(is_alike, pl.col("version").eq_missing(conditions.version))
    indexes = pl.col("area", "destination").cast(pl.Enum(conditions.areas), strict=False).to_physical().cast(pl.Int64)
    taxis = taxis.with_columns(indexes, _seconds(conditions, *_TIMES))
    return taxis.join(earlier.moves.select("taxi", "request"), on="taxi", how="left").select(*EARLIER)


def _summarise(taxis: pl.DataFrame, riders: pl.DataFrame, at: datetime, now: int) -> None:
    pickups, moving, staying, busy = (int((taxis["advice"] == one).sum()) for one in (PICKUP, REBALANCE, STAY, BUSY))
    log.info(
        "Taxis at %s: %s idle (%s to riders, %s towards demand, %s staying) and %s busy.",
        when(at),
        *(f"{n:,}" for n in (taxis.height - busy, pickups, moving, staying, busy)),
    )
    if (unserved := riders.join(taxis, on="request", how="anti").sort("at")).is_empty():
        return
    due = taxis.filter(pl.col("free_at").is_between(now, now + _SOON, "right")).sort("free_at").select("taxi", "area")
    turn = pl.int_range(pl.len()).over("area")
    unserved = unserved.with_columns(turn=turn).join(due.with_columns(turn=turn), on=["area", "turn"], how="left")
    if not (covered := unserved.drop_nulls("taxi")).is_empty():
        pairs = covered["request"] + " (" + covered["taxi"] + ")"
        log.info("These riders wait for a taxi that is about to be free in their area: %s.", some_of(pairs))
    if not (stranded := unserved.filter(pl.col("taxi").is_null())).is_empty():
        log.warning("These riders have no taxi yet: %s.", some_of(stranded["request"]))
