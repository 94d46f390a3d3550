"""`dispatch --state`: choose the moment, load what is known by then, decide, and keep the moves."""

import logging
import time
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import polars as pl

from taxiduck.dispatch.days import ONE_DAY
from taxiduck.dispatch.files.live import read_fleet, read_requests
from taxiduck.dispatch.files.rows import FileOrFrame
from taxiduck.dispatch.forecasts import check_destinations, check_model, importing_model, load_outlook, version_of
from taxiduck.dispatch.live.moves import SHORTEST_SHIFT, LiveCity
from taxiduck.dispatch.options import Options
from taxiduck.dispatch.policies import AS_DRIVEN
from taxiduck.dispatch.policies.base import Variant
from taxiduck.dispatch.roads import Roads, area_indexes
from taxiduck.dispatch.scenario import Scenario, live_scenario
from taxiduck.dispatch.state import HOUR, MINUTE, NEVER
from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.forecasting.data.history import History, when
from taxiduck.listing import some_of
from taxiduck.models import ORACLE
from taxiduck.workspace import Session, Transaction, literal
from taxiduck.workspace.refresh_settings import live_age
from taxiduck.workspace.settings import read_settings
from taxiduck.workspace.times import floor_to, midnight, wall_clock

log = logging.getLogger(__name__)

EXPECTED_MINUTES = 30
_STALEST_DATA = timedelta(days=3)
_STALEST_FILE = timedelta(minutes=15)
_SOON = 10 * MINUTE


LONGEST_WAIT_MINUTES = 120


@dataclass(frozen=True, eq=False)
class Advice:
    at: datetime
    moves: pl.DataFrame
    taxis: pl.DataFrame
    best_areas: pl.DataFrame

    @classmethod
    def stored(cls, session: Session) -> "Advice | None":
        moves, taxis, best = (session.frame(f"FROM stored.live_{name}") for name in ("moves", "taxis", "best_areas"))
        times = pl.concat([moves["issued_at"], taxis["issued_at"]])
        return cls(times[0], moves, taxis, best) if len(times) else None


def advise(
    transaction: Transaction, options: Options, state: FileOrFrame, requests: FileOrFrame | None, at: datetime | None
) -> pl.DataFrame:
    """Returns the rows of `live_moves`, which replace the last advice."""
    session, variant = transaction.session(), _one_variant(options)
    settings = options.settings_in(transaction.root)
    history = History.of(session)
    history.span()  # with no data at all, that is the thing to say
    fleet = read_fleet(session, state)
    riders = pl.DataFrame(schema={"request": pl.String, "area": pl.String, "requested_at": pl.Datetime("us")})
    if requests is not None:
        riders = read_requests(session, requests)
    at = _moment(history, at, [file for file in (state, requests) if isinstance(file, Path)])
    slot = floor_to(at, history.step)
    for name in options.models:
        check_model(session, name, slot)
    check_destinations(session, options.destinations, slot)

    with importing_model(session, variant.model, slot):
        roads = Roads(session, settings.travel, options.pickup)
        scenario = live_scenario(session, roads, slot, pl.concat([fleet["area"], riders["area"]]))
    reach = max(variant.lookahead or 0, EXPECTED_MINUTES) + 1
    model, outlook = load_outlook(session, scenario, variant.model, reach, options.destinations, slot)
    city = _city(scenario, at, fleet, riders, state)
    policy = variant.build(scenario.travel, outlook)
    moves = city.moves(policy, settings.patience)
    if policy.fallbacks:
        log.warning("The solve failed or ran out of time, so a safe rule stood in. --time-limit gives it longer.")
    origin, destination = moves["origin"].to_numpy(), moves["destination"].to_numpy()
    rows = moves.select(
        "taxi",
        "request",
        issued_at=pl.lit(at),
        purpose=pl.when(pl.col("request").is_null()).then(pl.lit("rebalance")).otherwise(pl.lit("pickup")),
        origin=scenario.areas.gather(origin),
        destination=scenario.areas.gather(destination),
        km="km",
        minutes=pl.col("seconds") / MINUTE,
        expected_pickups=outlook.rates(city.now, EXPECTED_MINUTES).sum(axis=0)[destination],
        policy=pl.lit(variant.policy),
        model=pl.lit(model),
        version=pl.lit(version_of(session, model), pl.Int32),
    )
    _store(transaction, rows, at)
    _summarise(city, moves, at)
    session.register("advised_moves", rows.with_columns(minutes_to_fare_go=None, minutes_to_fare_stay=None))
    columns = ", ".join(f"{name}::{type_} AS {name}" for name, type_ in session.columns("live_moves").items())
    return session.frame(f"SELECT {columns} FROM advised_moves ORDER BY purpose, taxi")


def _store(transaction: Transaction, rows: pl.DataFrame, at: datetime) -> None:
    """Advice for a later moment, if it was given while this was being computed, is not replaced."""
    began_with = transaction.manifest.tables.get("live_moves", {}).copy()

    def unless_overtaken(latest: Transaction) -> None:
        is_new = latest.manifest.tables.get("live_moves", {}) != began_with
        if is_new and latest.session().value(f"SELECT max(issued_at) > {literal(at)} FROM live_moves"):
            log.info("Later advice was given meanwhile, and stays in `live_moves`.")
        else:
            latest.put("live_moves", {}, rows, sparse=True)

    transaction.on_commit(unless_overtaken)


def _one_variant(options: Options) -> Variant:
    for_replays: dict[str, object] = {
        "--day": options.days,
        "--fleet": options.fleets,
        "--target-wait": options.target_wait,
    }
    for name in options.fleet_settings.keys() - {"travel", "patience"}:
        for_replays[f"--{name.replace('_', '-')}"] = name
    for_replays[f"--policy {AS_DRIVEN}"] = AS_DRIVEN in options.policies or None
    for option, given in for_replays.items():
        if given not in (None, ()):
            raise UsageError(f"{option} is for replays, and does not go with --state.")
    if ORACLE in options.models:
        raise UsageError("The oracle knows the future only in a replay. With --state, choose another --model.")
    variant, *others = options.variants(compare=False)
    if others:
        raise UsageError("--state makes one plan, so give --policy, --model, --lookahead and --km-cost once at most.")
    return variant


def _moment(history: History, at: datetime | None, files: list[Path]) -> datetime:
    """The time asked for; else now, if the data is live; else the data's end."""
    now, end = wall_clock(history.session.layout.timezone), history.span()[1]
    if at is None and abs(now - end) >= ONE_DAY:
        log.warning(
            "The data is stale: it ends at %s, so these are the moves for that moment, not for now. "
            "Ingest newer data, or choose the moment with --at.",
            when(end),
        )
        return end
    at = (at or now).replace(microsecond=0)
    recent = history.slots(at - _STALEST_DATA, floor_to(at, history.step))
    if recent.is_empty():
        raise TaxiduckError(
            f"The data is too stale to dispatch at {when(at)}: there is none in the {_STALEST_DATA.days} days before. "
            f"{history.extent()} Ingest newer data, or choose another --at."
        )
    if at - (known := recent[-1] + history.step) > live_age(history.step, read_settings(history.session.root).settle):
        log.warning("The data is stale: it stops at %s, so the plan knows nothing of demand since.", when(known))
    for path in files if abs(now - at) < _STALEST_FILE else ():
        if (age := time.time() - path.stat().st_mtime) > _STALEST_FILE.total_seconds():
            log.warning("%s is stale: it was last written %s minutes ago.", path, f"{age / MINUTE:,.0f}")
    return at


def _city(scenario: Scenario, at: datetime, fleet: pl.DataFrame, riders: pl.DataFrame, state: FileOrFrame) -> LiveCity:
    now = int((at - midnight(scenario.day)).total_seconds())

    def seconds(column: str, otherwise: int) -> pl.Expr:
        return (pl.col(column) - midnight(scenario.day)).dt.total_seconds().fill_null(otherwise)

    taxis = fleet.select(
        "taxi",
        area=area_indexes(fleet["area"], scenario.areas),
        free_at=seconds("free_at", now).clip(now),
        until=seconds("available_until", NEVER),
    )
    on_duty = taxis.filter(pl.col("free_at") + SHORTEST_SHIFT <= pl.col("until"))
    if on_duty.is_empty():
        raise TaxiduckError(
            f"{state} may be stale: by its available_until, no taxi is on duty at {when(at)} "
            f"with {SHORTEST_SHIFT // MINUTE} minutes left for a ride."
        )
    if off := taxis.height - on_duty.height:
        log.info("%s taxis are left out: their shifts are over, or nearly.", f"{off:,}")
    asked = riders.select("request", area=area_indexes(riders["area"], scenario.areas), at=seconds("requested_at", now))
    waiting = asked.filter(pl.col("at") <= now)
    if later := asked.height - waiting.height:
        log.warning("%s requests are left out: they are made after %s.", f"{later:,}", when(at))
    if not (old := waiting.filter(pl.col("at") < now - HOUR)).is_empty():
        log.warning("These requests are over an hour old, and may be stale: %s.", some_of(old["request"]))
    return LiveCity(now, on_duty, waiting, scenario.travel)


def _summarise(city: LiveCity, moves: pl.DataFrame, at: datetime) -> None:
    idle, pickups = int((city.taxis["free_at"] <= city.now).sum()), moves["request"].count()
    log.info(
        "Taxis at %s: %s idle (%s to riders, %s towards demand, %s staying) and %s busy.",
        when(at),
        *(f"{n:,}" for n in (idle, pickups, moves.height - pickups, idle - moves.height, city.taxis.height - idle)),
    )
    unserved = city.riders.join(moves, on="request", how="anti").sort("at")
    due = city.taxis.filter(pl.col("free_at").is_between(city.now, city.now + _SOON, "right")).sort("free_at")
    turn = pl.int_range(pl.len()).over("area")
    unserved = unserved.with_columns(turn=turn).join(due.with_columns(turn=turn), on=["area", "turn"], how="left")
    if not (covered := unserved.drop_nulls("taxi")).is_empty():
        pairs = covered["request"] + " (" + covered["taxi"] + ")"
        log.info("These riders wait for a taxi that is about to be free in their area: %s.", some_of(pairs))
    if not (stranded := unserved.filter(pl.col("taxi").is_null())).is_empty():
        log.warning("These riders have no taxi yet: %s.", some_of(stranded["request"]))
