"""Synthetic months in TLC's layouts, with a realistic spread of zones, hours and dirty rows."""

from datetime import date
from pathlib import Path

import duckdb

from benchmarks.measure import SCRATCH

FOLDER = SCRATCH / "months"
YELLOW_ROWS, FHVHV_ROWS = 3_000_000, 20_000_000  # about those of a real month of 2023

# Zone popularity falls off as in the real yellow data, where a quarter of the zones have nearly all the trips.
_MONTH = """
COPY (
    WITH draws AS (
        SELECT i / {rows} AS position, (hash(i, {seed}, 1) % 1000003) / 1000003 AS a,
            (hash(i, {seed}, 2) % 1000003) / 1000003 AS b, (hash(i, {seed}, 3) % 1000003) / 1000003 AS c,
            (hash(i, {seed}, 4) % 1000003) / 1000003 AS d, (hash(i, {seed}, 5) % 1000003) / 1000003 AS e
        FROM range({rows}) AS t(i)
    ),
    shaped AS (
        SELECT *, position * {days} AS day,
            TIMESTAMP '{start}'
                + to_seconds(floor(86400 * (day + 0.12 * sin(2 * pi() * day)) + 600 * (d - 0.5))::BIGINT) AS pickup,
            1 + (37 * floor(if(a < 0.97, -15 * ln(1 - a), 265 * (a - 0.97) / 0.03))::INTEGER) % 265 AS origin,
            1 + (37 * floor(if(b < 0.93, -17 * ln(1 - b), 265 * (b - 0.93) / 0.07))::INTEGER) % 265 AS destination,
            round(0.3 - 2.8 * ln(1 - c), 2) AS miles,
            round(3 + 3.5 * miles, 1) * if(e < 0.01, -1, 1) AS fare
        FROM draws
    )
    SELECT {columns} FROM shaped
) TO '{path}' (FORMAT parquet, COMPRESSION zstd)
"""
_COLUMNS = {
    "yellow": """
        (1 + (d < 0.7)::INTEGER) AS VendorID, pickup AS tpep_pickup_datetime,
        pickup + to_seconds(floor(120 + miles * (150 + 200 * d))::BIGINT) AS tpep_dropoff_datetime,
        (1 + floor(4 * d * d * d))::BIGINT AS passenger_count, if(e > 0.985, 0, miles) AS trip_distance,
        1::BIGINT AS RatecodeID, 'N' AS store_and_fwd_flag, origin AS PULocationID, destination AS DOLocationID,
        if(e < 0.8, 1, 2)::BIGINT AS payment_type, fare AS fare_amount, 1.0::DOUBLE AS extra, 0.5::DOUBLE AS mta_tax,
        if(e < 0.8, round(fare * 0.2, 2), 0) AS tip_amount, if(c > 0.93, 6.94, 0)::DOUBLE AS tolls_amount,
        1.0::DOUBLE AS improvement_surcharge, round(fare * 1.2 + sign(fare) * 5, 2) AS total_amount,
        2.5::DOUBLE AS congestion_surcharge, 0.0::DOUBLE AS Airport_fee
    """,
    "fhvhv": """
        if(d < 0.72, 'HV0003', 'HV0005') AS hvfhs_license_num, if(d < 0.72, 'B03404', 'B03406') AS dispatching_base_num,
        pickup - to_seconds(floor(600 * e)::BIGINT) AS request_datetime, pickup AS pickup_datetime,
        floor(120 + miles * (150 + 200 * d))::BIGINT AS trip_time, pickup + to_seconds(trip_time) AS dropoff_datetime,
        -- These trips cover the whole city, so they have far more pairs of zones than yellow's.
        1 + floor(263 * a * a)::INTEGER AS PULocationID,
        1 + (floor(263 * a * a) + floor(263 * b * b * b))::INTEGER % 263 AS DOLocationID,
        miles AS trip_miles, abs(fare) AS base_passenger_fare, if(c > 0.93, 6.94, 0)::DOUBLE AS tolls,
        round(abs(fare) * 0.0275, 2) AS bcf, round(abs(fare) * 0.08875, 2) AS sales_tax,
        2.75::DOUBLE AS congestion_surcharge, 0.0::DOUBLE AS airport_fee, if(e < 0.2, 3, 0)::DOUBLE AS tips,
        round(abs(fare) * 0.75, 2) AS driver_pay, 'N' AS shared_request_flag
    """,
}


def write_month(year: int, month: int, rows: int, service: str = "yellow") -> Path:
    """Writes the file unless it is there already."""
    path = FOLDER / f"synthetic_{service}_{rows}_{year}-{month:02}.parquet"
    if not path.exists():
        FOLDER.mkdir(parents=True, exist_ok=True)
        start = date(year, month, 1)
        days = (date(year + month // 12, month % 12 + 1, 1) - start).days
        draft = path.with_suffix(".draft")
        values = {"rows": rows, "seed": year * 12 + month, "days": days, "start": start, "path": draft}
        duckdb.connect().execute(
            "SET enable_progress_bar = false;" + _MONTH.format(columns=_COLUMNS[service], **values)
        )
        draft.rename(path)
    return path
