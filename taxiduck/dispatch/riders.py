"""A day's requests, from its trips or else from its flows."""

import logging
from datetime import date, timedelta

import numpy as np
import polars as pl

from taxiduck.dispatch.days import ONE_DAY, during, pickups_on
from taxiduck.dispatch.state import DAY, MINUTE
from taxiduck.errors import TaxiduckError
from taxiduck.workspace import Session, literal
from taxiduck.workspace.times import midnight

log = logging.getLogger(__name__)

RESAMPLED_SECONDS = 15 * MINUTE  # the most by which a copy of a request is earlier or later


def read_riders(session: Session, day: date, seed: int) -> pl.DataFrame:
    """The requests made on the day, in order of time. Times are seconds from midnight.

    Columns: at, origin, destination, and whether `at` is `seeded`; then, where the data has them, the ride's minutes,
    km and fare, and what was logged: its taxi, asked_at, picked_up_at and their rounding.
    """
    rng = np.random.default_rng(seed)
    trips = _trips(session, day)
    flows = _flows_without_trips(session, day, trips)
    trips = trips.join(flows, on=["service", "slot"], how="anti")
    pickups, picked_up = pickups_on(session, day), trips["picked_up_at"].is_between(0, DAY, "left").sum()
    if earlier := int((trips["at"] < 0).sum()):
        log.info("%s of the pickups of %s were asked for the day before, and belong to that day.", f"{earlier:,}", day)
    trips = _spread(trips.filter(pl.col("at").is_between(0, DAY, "left")), rng).drop("service", "slot")
    riders = pl.concat([trips, _one_by_one(flows, session.layout.step, rng)], how="diagonal")
    if riders.is_empty():
        raise TaxiduckError(
            f"The data for {day} is only counts, which do not say where riders go. Ingest trips or flows to dispatch."
            if pickups
            else f"There were no pickups on {day}, so there is nothing to replay."
        )
    if (counted := pickups - int(picked_up) - int(flows["trips"].sum())) > 0:
        log.warning("%s of the day's pickups are known only as counts, and are left out.", f"{counted:,}")
    recorded = riders.filter(pl.col("picked_up_at").is_not_null())
    for column, name in (("minutes", "duration"), ("km", "distance")):
        if unknown := recorded[column].null_count():
            log.info(
                "%s rides have no believable %s: each takes the usual one between its areas.", f"{unknown:,}", name
            )
    if seeded := riders["seeded"].sum():
        for source in session.manifest.sources:
            if source.kind == "trips" and (trouble := source.trouble()):
                log.warning("%s", trouble)
        log.info(
            "%s requests come from flows: their times within each slot are drawn with seed %d.", f"{seeded:,}", seed
        )
    return _with_destinations(riders.sort(riders.columns), rng)


def resampled(riders: pl.DataFrame, times: float, rng: np.random.Generator) -> pl.DataFrame:
    """That many times the requests: a random part of them, or all of them and copies at slightly other times."""
    count = max(round(times * len(riders)), 1)
    whole, part = divmod(count, len(riders))
    chosen = np.r_[np.tile(np.arange(len(riders)), whole), rng.choice(len(riders), part, replace=False)]
    is_copy = np.arange(count) >= len(riders)
    at = riders["at"].to_numpy()[chosen] + is_copy * rng.integers(-RESAMPLED_SECONDS, RESAMPLED_SECONDS + 1, count)
    reflected = np.minimum(abs(at), 2 * DAY - 1 - at)  # which keeps them in the day without a heap at midnight
    return riders[chosen].with_columns(at=reflected).sort("at", maintain_order=True)


def roundings(session: Session) -> str:
    """SQL for a map from each source whose times are rounded to their interval, in seconds."""
    rounded = {source.name: source.resolution for source in session.manifest.sources if source.resolution > 60}
    return f"map({literal([*rounded])}::VARCHAR[], {literal([*rounded.values()])}::INTEGER[])"


def _trips(session: Session, day: date) -> pl.DataFrame:
    """Those picked up or asked for on the day. Where `demand` counts requests, the unserved ones too."""
    rounding, start = f"coalesce({roundings(session)}[source], 1) AS rounding", midnight(day)
    query = f"""
        SELECT
            date_diff('second', {literal(start)}, if(wait_min IS NULL, pickup_at, requested_at)) AS at,
            pickup_area AS origin,
            dropoff_area AS destination,
            staging.believable_minutes(trips.minutes) AS minutes,
            false AS seeded,
            service,
            time_bucket(step(), pickup_at) AS slot,
            {rounding},
            staging.believable_km(distance_km, trips.minutes) AS km,
            fare::DOUBLE AS fare,
            taxi,
            if(wait_min IS NOT NULL, date_diff('second', {literal(start)}, requested_at), NULL) AS asked_at,
            date_diff('second', {literal(start)}, pickup_at) AS picked_up_at
        FROM trips
        WHERE in_demand(service) AND pickup_at >= {literal(start)} AND pickup_at < {literal(start + 2 * ONE_DAY)}
            AND (picked_up_at < {DAY} OR asked_at < {DAY})
    """
    if session.layout.demand == "requests":
        query += f"""
            UNION ALL BY NAME
            SELECT
                date_diff('second', {literal(start)}, requested_at) AS asked_at,
                asked_at AS at,
                pickup_area AS origin,
                dropoff_area AS destination,
                false AS seeded,
                service,
                {rounding}
            FROM unserved_requests
            WHERE in_demand(service) AND {during(day, "requested_at")}
        """
    if session.manifest.absent_trip_files():
        query = f"FROM ({query}) LIMIT 0"  # the stored flows stand in
    return session.frame(query)


def _spread(trips: pl.DataFrame, rng: np.random.Generator) -> pl.DataFrame:
    """Requests that share a rounded time are spaced evenly over its interval, in a drawn order."""
    # The rounding is that of the pickups, and a log may have exact times for its requests.
    is_exact = pl.col("asked_at").is_not_null() & (pl.col("asked_at") % pl.col("rounding") != 0)
    trips = trips.with_columns(rounding=pl.when(is_exact).then(1).otherwise("rounding"))
    rounded = int((trips["rounding"] > 1).sum())
    if not rounded:
        return trips
    log.info("%s requests have rounded times, and are spread over their intervals.", f"{rounded:,}")
    trips = trips.sort(trips.columns).with_columns(draw=rng.random(len(trips)))
    together = ("at", "rounding")
    share = (pl.col("draw").rank("ordinal") - 1 + pl.col("draw").first()).over(together) / pl.len().over(together)
    return trips.with_columns(at=pl.col("at") + (share * pl.col("rounding")).cast(pl.Int64)).drop("draw")


def _flows_without_trips(session: Session, day: date, trips: pl.DataFrame) -> pl.DataFrame:
    """The flows of each service and slot whose trips are not all at hand."""
    session.register("trips_at_hand", trips.group_by("service", "slot").len("at_hand"))
    return session.frame(f"""
        SELECT
            date_diff('second', {literal(midnight(day))}, slot) AS at,
            origin,
            destination,
            round(minutes / nullif(measured, 0), 6)::DOUBLE AS minutes,
            true AS seeded,
            service,
            slot,
            trips::BIGINT AS trips,
            round(km / nullif(measured, 0), 6)::DOUBLE AS km
        FROM staging.flows
        LEFT JOIN trips_at_hand USING (service, slot)
        WHERE in_demand(service) AND {during(day, "slot")}
        QUALIFY sum(trips) OVER (PARTITION BY service, slot) > coalesce(at_hand, 0)
        ORDER BY ALL
    """)


def _one_by_one(flows: pl.DataFrame, step: timedelta, rng: np.random.Generator) -> pl.DataFrame:
    riders = flows.drop("service", "slot", "trips")[np.repeat(np.arange(len(flows)), flows["trips"].to_numpy())]
    return riders.with_columns(riders["at"] + rng.integers(0, int(step.total_seconds()), len(riders)))


def _with_destinations(riders: pl.DataFrame, rng: np.random.Generator) -> pl.DataFrame:
    """A rider with no known destination takes that of another from the same area, or else stays in it."""
    unknown = riders["destination"].null_count()
    if not unknown:
        return riders
    if unknown == len(riders):
        log.warning("No trip of the day has a known destination, so each ride ends in the area where it began.")
    else:
        log.info("%s requests have no known destination: each takes that of another from its area.", f"{unknown:,}")
    known = pl.col("destination").drop_nulls()
    drawn = known.gather((pl.col("draw") * known.len()).cast(pl.Int64), null_on_oob=True).over("origin")
    return (
        riders.with_columns(draw=rng.random(len(riders)))
        .with_columns(destination=pl.coalesce("destination", drawn, "origin"))
        .drop("draw")
    )
