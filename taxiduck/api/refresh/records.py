"""The record of runs, and the retention of what refresh piles up."""

from datetime import datetime, timedelta
from typing import Any

from taxiduck.workspace import Transaction, literal


def record_run(transaction: Transaction, run: dict[str, Any], keep: timedelta) -> int:
    number = transaction.next_number("refresh_run")
    row = ", ".join(f"{literal(value)} AS {name}" for name, value in {"run": number, **run}.items())
    earlier = f"FROM stored.runs WHERE started_at >= {literal(run['started_at'] - keep)}"
    transaction.put("runs", "all", f"{earlier} UNION ALL BY NAME SELECT {row}")
    return number


def drop_old_forecasts(transaction: Transaction, newest: datetime, keep: timedelta) -> None:
    """Keys begin with the time of issue, so they sort by it."""
    oldest_kept = f"{newest - keep:%Y%m%d-%H%M}"
    for table in ("forecasts", "forecast_scenarios"):
        for key in transaction.keys(table):
            if key < oldest_kept:
                transaction.drop(table, key)
