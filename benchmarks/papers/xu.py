"""Xu et al. (2018): their networks on Manhattan's yellow trips, and their two studies on green trips."""

from pathlib import Path

import taxiduck
from benchmarks.measure import invocation
from benchmarks.parts import workspace
from benchmarks.tables import Row, save

WEATHER = "weather/open-meteo-2019-2023.csv.gz"
TEST_FROM, TEST_TO = "2019-10-01", "2019-10-29"
NETWORKS = ("lstm", "lstm-mdn", "lstm-mdn-conditional", "autoencoder")
MIN_DAILY = 20
AVERAGE = "historical-average"

_FORMATS = {"RMSE": "{:.2f}", "Against the average": "{:+.1%}", "sMAPE": "{:.4f}"}


def xu_models(data: Path) -> None:
    city, kinds = taxiduck.open(_manhattan(data)), ("feedforward", *NETWORKS, "count-rnn")
    for kind in kinds:
        city.train(kind, until=TEST_FROM)
    scores = {row["model"]: row for row in city.evaluate(kinds, start=TEST_FROM, to=TEST_TO).to_dicts()}
    sampled = city.evaluate("lstm-mdn", start=TEST_FROM, to=TEST_TO, sample=True)
    scores = {row["model"]: row for row in sampled.to_dicts()} | scores
    labels = {
        AVERAGE: "Five-week average",
        "feedforward": "`feedforward`",
        "lstm": "`lstm`",
        "lstm-mdn": "`lstm-mdn`",
        "lstm-mdn (sample)": "`lstm-mdn`, one sample, as the paper scores it",
        "lstm-mdn-conditional": "`lstm-mdn-conditional`",
        "autoencoder": "`autoencoder` (Ishiguro et al.)",
        "count-rnn": "`count-rnn` (ours)",
    }
    rows: list[Row] = [
        {
            "Model": label,
            "RMSE": scores[model]["rmse"],
            "Against the average": None if model == AVERAGE else scores[model]["rmse"] / scores[AVERAGE]["rmse"] - 1,
            "sMAPE": scores[model]["smape"],
        }
        for model, label in labels.items()
    ]
    save("papers/xu-models", invocation(), rows, _FORMATS)


def xu_steps(data: Path) -> None:
    city = taxiduck.open(_green(data))
    city.study("steps", min_daily=MIN_DAILY)
    table = city.sql("""
        SELECT
            coalesce(step_minutes || ' min', 'Five-week average') AS "Step",
            max(rmse) FILTER (issued = 'each step') AS "RMSE, issued each step",
            max(smape) FILTER (issued = 'each step') AS "sMAPE, issued each step",
            max(rmse) FILTER (issued = 'on the hour') AS "RMSE, issued on the hour",
            max(smape) FILTER (issued = 'on the hour') AS "sMAPE, issued on the hour"
        FROM study_steps GROUP BY step_minutes ORDER BY step_minutes NULLS LAST
    """)
    save("papers/xu-steps", invocation(), table.to_dicts(), dict.fromkeys(table.columns, "{:.3f}"))


def xu_inputs(data: Path) -> None:
    city = taxiduck.open(_green(data))
    city.study("factors", models="lstm-mdn", min_daily=MIN_DAILY)
    table = city.sql("""
        SELECT
            coalesce(replace(replace(inputs, ',', ', '), 'dropoffs', 'drop-offs'), 'Five-week average') AS "Inputs",
            replace(paper_table, 'Xu', 'Table') AS "In the paper",
            rmse AS "RMSE",
            smape AS "sMAPE"
        FROM study_factors ORDER BY paper_table NULLS LAST, paper_row
    """)
    save("papers/xu-inputs", invocation(), table.to_dicts(), _FORMATS)


def _manhattan(data: Path) -> Path:
    months = [data / f"manhattan-od-30min/yellow_od_2019-{month:02}.parquet" for month in range(1, 11)]
    return workspace("manhattan", "zone", "1h", *months, data / "zones/taxi_zones.geojson", data / WEATHER)


def _green(data: Path) -> Path:
    months = [data / f"green/green_tripdata_2023-{month:02}.parquet" for month in range(4, 11)]
    return workspace("green", "zone", "1h", *months, data / WEATHER)
