"""count-rnn's accuracy one step ahead on real data, beside the five-week average, through the public API.

    python benchmarks/accuracy.py DATA [--case green] [--seed 0]

DATA holds green/ (TLC's green trip files for 2023) and manhattan-od-30min/ (yellow flows for 2019, as long tables).
It exits with 1 if a case misses its target.
"""

import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import click
import polars as pl

import taxiduck


@dataclass(frozen=True)
class Case:
    files: str
    step: str
    train_from: str
    test_from: str
    test_to: str
    target_rmse: float
    """That of one LightGBM model for all areas, with a Poisson loss. It was measured apart, not in this run."""


CASES = {
    "green": Case("green/*2023-*.parquet", "1h", "2023-01-01", "2023-10-01", "2023-10-29", 0.681),
    "manhattan": Case("manhattan-od-30min/*2019-*.parquet", "30m", "2019-01-01", "2019-10-01", "2019-10-29", 12.66),
}


def measure(name: str, data: Path, seed: int) -> pl.DataFrame:
    case = CASES[name]
    files = sorted(data.glob(case.files))
    if not files:
        raise click.ClickException(f"The case {name} needs {data / case.files}.")
    with tempfile.TemporaryDirectory() as folder:
        workspace = taxiduck.init(Path(folder), step=case.step)
        workspace.ingest(*files)
        started = time.perf_counter()
        workspace.train(start=case.train_from, until=case.test_from, seed=seed)
        train_seconds = time.perf_counter() - started
        scores = workspace.evaluate("count-rnn", start=case.test_from, to=case.test_to)
    ours = pl.col("model") == "count-rnn"
    return scores.select(
        pl.lit(name).alias("case"),
        "model",
        "n",
        "missed",
        "rmse",
        (pl.col("rmse") / pl.col("rmse").filter(~ours).first()).alias("over_average"),
        pl.when(ours).then(case.target_rmse).alias("target"),
        "poisson_floor",
        "smape",
        "smape_median",
        "coverage_80",
        pl.when(ours).then(train_seconds).alias("train_seconds"),
    )


@click.command(help=__doc__)
@click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--case", "cases", multiple=True, type=click.Choice(list(CASES)), help="Default: all.")
@click.option("--seed", default=0)
def main(data: Path, cases: tuple[str, ...], seed: int) -> None:
    results = pl.concat(measure(name, data, seed) for name in cases or CASES)
    with pl.Config(tbl_formatting="MARKDOWN", tbl_cols=-1, tbl_width_chars=200, float_precision=4) as config:
        config.set_tbl_hide_column_data_types().set_tbl_hide_dataframe_shape()
        click.echo(results)
    missed = results.filter(pl.col("rmse") > pl.col("target"))["case"]
    if len(missed):
        sys.exit(f"Over the target: {', '.join(missed)}")


if __name__ == "__main__":
    main()
