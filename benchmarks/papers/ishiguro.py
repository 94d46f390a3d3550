"""Ishiguro et al. (2018): what population and weather add, with bike-share counts in the place of population."""

from pathlib import Path

import taxiduck
from benchmarks.measure import invocation
from benchmarks.papers import JFK_WEATHER
from benchmarks.parts import workspace
from benchmarks.tables import Row, save

INPUTS = {"A": "Taxis", "B": "Taxis and bikes", "C": "Taxis and weather", "D": "Taxis, bikes and weather"}
"""By their row in the paper's Table 2."""


def ishiguro_inputs(data: Path) -> None:
    grid = data / "grid-counts"
    files = grid / "jonas-nyc-taxi.parquet", grid / "jonas-nyc-cells-fitted.geojson", data / JFK_WEATHER
    city = taxiduck.open(workspace("jonas", "given", "30m", *files))
    city.ingest(grid / "jonas-nyc-bike-signals.parquet", signal="count", latency="30m")
    rmse = dict(city.study("factors", models="autoencoder").select("paper_row", "rmse").rows())
    rows: list[Row] = [
        {"Inputs": label, "RMSE": rmse[row], "Against taxis alone": None if row == "A" else rmse[row] / rmse["A"] - 1}
        for row, label in INPUTS.items()
    ]
    rows.append({"Inputs": "Five-week average", "RMSE": rmse[None]})
    formats = dict.fromkeys(["RMSE", *INPUTS.values()], "{:.2f}") | {"Against taxis alone": "{:+.1%}"}
    save("papers/ishiguro-inputs", invocation(), rows, formats)

    columns = ", ".join(f"""max(rmse) FILTER (paper_row = '{row}') AS "{label}" """ for row, label in INPUTS.items())
    by_level = city.sql(f"""
        SELECT level AS "RMSE where boardings are from", max(n) AS "Rows", {columns}
        FROM study_factors_by_level GROUP BY level ORDER BY level
    """)
    save("papers/ishiguro-levels", invocation(), by_level.to_dicts(), formats)
