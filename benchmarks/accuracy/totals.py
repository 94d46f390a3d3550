"""The coverage of count-rnn's intervals for the city's total, up to a day ahead."""

from pathlib import Path

from benchmarks.accuracy.cases import GREEN, MANHATTAN, ZONES
from benchmarks.accuracy.selection import chosen, save_table
from benchmarks.accuracy.workspaces import trained_workspace
from benchmarks.tables import Row

_TOTALS = {
    "The next slot": "FROM backtest_totals WHERE horizon = 1",
    "Each slot up to a day ahead": "FROM backtest_totals",
    "A whole day, from its midnight": "FROM backtest_daily_totals",
}


def totals(data: Path) -> None:
    rows: list[Row] = []
    for case in chosen((MANHATTAN, ZONES, GREEN)):
        with trained_workspace(case, data) as workspace:
            workspace.evaluate("count-rnn", start=case.test_from, to=case.test_to, horizon=case.slots_per_day)
            for label, source in _TOTALS.items():
                shares = workspace.sql(f"""
                    SELECT
                        count(p10) AS "Totals scored",
                        avg((actual < p10)::INTEGER) AS "Under p10",
                        avg((actual > p90)::INTEGER) AS "Over p90"
                    FROM ({source}) WHERE model = 'count-rnn'
                """)
                rows.append({"Case (one seed)": case.name, "The city's total in": label, **shares.row(0, named=True)})
    save_table("totals", rows, dict.fromkeys(["Under p10", "Over p90"], "{:.0%}"))
