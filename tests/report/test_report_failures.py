"""Misses beyond chance, on synthetic Poisson counts whose true rates are known."""

import html
from datetime import date, datetime

import numpy as np
import polars as pl
import pytest
from scipy import stats

import taxiduck
from taxiduck.report.failures_section import failures_section
from taxiduck.report.forecast_sections import Evaluation

LEVELS = np.geomspace(0.02, 300, 30)  # pickups an hour, by area
QUIET, BUSIEST = "a10", "a29"  # the quiet one has about half a pickup an hour


def true_rates(days):
    slots = pl.datetime_range(datetime(2024, 1, 1), datetime(2024, 1, days, 23), "1h", eager=True).to_frame("slot")
    areas = pl.DataFrame({"area": [f"a{number}" for number in range(len(LEVELS))], "level": LEVELS})
    rate = pl.col("level") * (1 + 0.8 * (pl.col("slot").dt.hour() * np.pi / 12).sin())
    return areas.join(slots, how="cross").select("area", "slot", forecast=rate)


@pytest.fixture(scope="module")
def failures(tmp_path_factory):
    """Of a forecast of the true rates, where counts were drawn at `times` those. The views give way to frames."""
    with taxiduck.init(tmp_path_factory.mktemp("failures"), areas="given", step="1h").store.session() as session:
        session.define(["staging.forecast_failures"])
        session.execute("""
            CREATE TEMP TABLE backtests AS FROM backtests;
            CREATE TEMP VIEW backtest_totals AS
            SELECT model, horizon, slot, sum(actual) AS actual, sum(forecast) AS forecast, NULL::DOUBLE AS p90
            FROM temp.backtests GROUP BY ALL
        """)
        rates = true_rates(14)

        def named(seed, times=1, dispersion=None):
            means = rates.select(pl.col("forecast") * times).to_series()
            session.register("drawn", rates.with_columns(actual=np.random.default_rng(seed).poisson(means)))
            session.execute(f"""
                DELETE FROM backtests;
                INSERT INTO backtests BY NAME SELECT *, 'm' AS model, 1 AS horizon, {dispersion or "NULL"} AS dispersion
                FROM drawn
            """)
            return session.frame("FROM staging.forecast_failures('m', 1) ORDER BY evidence DESC")

        yield named


def only(condition, times):
    return pl.when(condition).then(times).otherwise(1)


def test_a_right_forecast_of_poisson_counts_names_nothing(failures):
    assert [failures(seed).height for seed in range(20)] == [0] * 20


IS_QUIET, HOUR, DAY = pl.col("area") == QUIET, pl.col("slot").dt.hour(), pl.col("slot").dt.day()


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        (only(IS_QUIET, 2), (QUIET, None, None, "too low")),
        (only(IS_QUIET, 0.3), (QUIET, None, None, "too high")),
        (only(IS_QUIET & (DAY == 9), 5), (QUIET, date(2024, 1, 9), None, "too low")),
        (only(IS_QUIET & (HOUR == 6), 5), (QUIET, None, 6, "too low")),
        (only(IS_QUIET, pl.when((HOUR + DAY) % 7 == 0).then(7).otherwise(0)), (QUIET, None, None, "erratic")),
        (only(DAY == 3, 0.9), (None, date(2024, 1, 3), None, "too high")),
    ],
)
def test_a_planted_failure_is_named_first_and_as_what_it_is(failures, times, expected):
    assert failures(1, times).select("area", "day", "hour", "fault").row(0) == expected


@pytest.mark.parametrize("dispersion", [None, 0.01], ids=["a baseline", "a model that states its spread"])
def test_a_relative_error_that_all_areas_share_does_not_single_out_the_busiest(failures, dispersion):
    shared = pl.Series(np.random.default_rng(2).gamma(100, 0.01, len(true_rates(14))))
    assert set(failures(3, only(IS_QUIET, 2) * shared, dispersion)["area"]) == {QUIET}


def test_the_evidence_for_a_total_is_scipys_log_likelihood_ratio(failures):
    row = failures(1, only(IS_QUIET, 0.3), dispersion=1e-9).row(0, named=True)
    ratio = stats.poisson.logpmf(row["actual"], [row["actual"], row["forecast"]]) @ [1, -1]
    assert row["evidence"] == pytest.approx(ratio, rel=1e-3)


@pytest.mark.parametrize(("actual", "mean", "variance"), [(0, 0.01, 0.03), (7, 2, 2.0002), (900, 800, 9000)])
def test_the_log_likelihood_is_scipys(city, actual, mean, variance):
    own = city.sql(f"SELECT staging.count_log_likelihood({actual}, {mean}::DOUBLE, {variance}) - lgamma({actual} + 1)")
    assert own.item() == pytest.approx(stats.nbinom.logpmf(actual, mean**2 / (variance - mean), mean / variance))


def test_the_report_names_a_quiet_areas_failure_before_the_busiest_area_and_where_the_average_wins(tmp_path):
    rates = true_rates(28)
    counts = rates.select("area", "slot", pickups=np.random.default_rng(0).poisson(rates["forecast"]))
    counts.write_parquet(tmp_path / "synthetic_counts.parquet")
    wrong = rates.with_columns(pl.col("forecast") * only(IS_QUIET, 3), model=pl.lit("wrong"))
    both = pl.concat([rates.with_columns(model=pl.lit("right")), wrong])
    both.with_columns(horizon=1).write_parquet(tmp_path / "forecasts.parquet")
    city = taxiduck.init(tmp_path / "city", areas="given", step="1h")
    city.ingest(tmp_path / "synthetic_counts.parquet", tmp_path / "forecasts.parquet")

    def section_of(model):
        city.evaluate(model)
        with city.store.session() as session:
            return failures_section(session, Evaluation.latest(session))

    assert section_of("right").finding.figure == "Nowhere"
    section = section_of("wrong")
    panels = {panel.id: panel.result.by_column() for panel in section.panels}
    assert city.sql("SELECT arg_max(area, rmse) FROM scores_by_area WHERE model = 'wrong'").item() == BUSIEST
    assert (section.finding.figure, panels["beyond-chance"]["area"]) == ("1 of 30", [QUIET])
    assert panels["average-wins"]["area"][0] == QUIET
    assert f"{QUIET}: too high over the whole period" in html.unescape(city.report().read_text(encoding="utf-8"))
