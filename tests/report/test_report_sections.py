"""The report's answers, against counts made by hand. None needs a browser."""

import shlex
import subprocess
from datetime import datetime, timedelta
from decimal import ROUND_HALF_UP, Decimal

import numpy as np
import polars as pl
import pytest

import taxiduck
from taxiduck.report.anomalies_section import anomalies_section
from taxiduck.report.area_series import _shortened
from taxiduck.report.dispatch_section import comparable_runs, dispatch_section
from taxiduck.report.failures_section import failures_section
from taxiduck.report.forecast_sections import Evaluation
from taxiduck.report.outlook_section import outlook_section
from taxiduck.report.parts import for_shell
from taxiduck.report.plan_section import plan_section
from taxiduck.report.waits_section import waits_section
from taxiduck.report.wording import cell, interval_in_words
from taxiduck.workspace import literal


def built(workspace, build):
    with workspace.store.session() as session:
        section = build(session)
    return section, {panel.id: panel for panel in section.panels}


def test_real_waits_and_unserved_requests_are_counted_and_thin_areas_are_not_ranked(tmp_path):
    # Area 1 has 30 waits of 4 minutes, 10 of 12 and 8 cancellations. Area 2 has 2 waits of 50.
    requests = [(1, 4)] * 30 + [(1, 12)] * 10 + [(1, None)] * 8 + [(2, 50)] * 2
    rows = [
        {
            "requested_at": (asked := datetime(2024, 1, 8, 9) + timedelta(minutes=7 * number)),
            "pickup_at": wait and asked + timedelta(minutes=wait),
            "pickup_area": area,
            "status": "completed" if wait else "cancelled",
        }
        for number, (area, wait) in enumerate(requests)
    ]
    pl.DataFrame(rows).write_parquet(log := tmp_path / "synthetic_log.parquet")
    fleet = taxiduck.init(tmp_path / "fleet", areas="given")
    fleet.ingest(log, service="cabs")
    section, panels = built(fleet, waits_section)
    assert section.finding.figure == f"{(30 * 4 + 10 * 12 + 2 * 50) / 42:.1f}"
    assert section.finding.text == (
        "29% of 42 cabs riders waited over ten minutes. 16.0% of 50 cabs requests were never served."
    )
    assert panels["waits-by-area"].result.rows == [("1", 40, 6, 25, "cabs"), ("2", 2, None, None, "cabs")]
    assert panels["unserved-by-area"].result.by_column()["never_served_pct"] == [pytest.approx(100 * 8 / 48), None]

    log.unlink()
    assert "synthetic_log.parquet" in built(fleet, waits_section)[0].intro and fleet.report().exists()


@pytest.fixture(scope="module")
def summer(tmp_path_factory):
    """Steady synthetic counts, but for half as many on 4 July and an event's crowd in one area."""
    folder = tmp_path_factory.mktemp("summer")
    slots = pl.datetime_range(datetime(2024, 6, 3), datetime(2024, 7, 14, 23), "1h", eager=True).to_frame("slot")
    day = pl.col("slot").dt.strftime("%m-%d")
    times = pl.when(day == "07-04").then(0.5).when(day == "07-09", area="park").then(4).otherwise(1)
    counts = pl.DataFrame({"area": ["centre", "park"], "pickups": [400, 2]}).join(slots, how="cross")
    counts.with_columns((pl.col("pickups") * times).cast(int)).write_parquet(folder / "synthetic_counts.parquet")
    (folder / "events.csv").write_text("name,start,area\nThe fair,2024-07-09 12:00,park\n")
    city = taxiduck.init(folder / "city", areas="given", step="1h")
    city.ingest(folder / "synthetic_counts.parquet")
    city.ingest(folder / "events.csv", events=True)
    return city


def test_unusual_days_come_with_their_holidays_and_events(summer):
    section, panels = built(summer, anomalies_section)
    assert (section.finding.figure, section.finding.unit) == ("1", "of 42 days since June 2024")
    assert "Thu 4 Jul 2024, with 50% fewer pickups than expected (Independence Day)" in section.finding.text
    [local] = panels["unusual-areas"].result.records
    assert (local["place"], str(local["day"]), local["actual"], local["event"]) == (
        "park",
        "2024-07-09",
        192,
        "The fair",
    )


def test_a_failure_comes_with_its_days_event_or_holiday(summer):
    summer.evaluate("historical-average", start="2024-07-01")
    section, panels = built(summer, lambda session: failures_section(session, Evaluation.latest(session)))
    also = {row["place"]: row["also_that_day"] for row in panels["beyond-chance"].result.records if row["area"]}
    assert also == {"centre": "Independence Day", "park": "The fair"}
    assert "Also that day: Independence Day." in section.finding.text


def test_the_plan_answers_in_drivers_and_both_answers_say_what_they_rest_on(new_town, tmp_path):
    town = new_town(tmp_path)
    town.plan(days=1, simulations=2, policy="reactive", serve=0.6, time_limit=2)
    town.dispatch(fleet=6, policy=["nearest", "reactive", "mpc"], model="historical-average")

    def findings():
        gain, _ = built(town, lambda session: dispatch_section(session, comparable_runs(session)))
        return built(town, plan_section)[0].finding, gain.finding

    (plan, gain), [(people, hours)] = findings(), town.sql("SELECT people, driver_hours FROM plans").rows()
    assert (plan.figure, plan.unit.split()[0], f"In {hours:.0f} hours" in plan.text) == (str(people), "drivers", True)
    assert gain.text.startswith("With 6 taxis (not the plan's fleet)") and "not tuned" in gain.caveat
    assert all("live advice skips" in one.caveat for one in (plan, gain))

    (town.path / "taxiduck.toml").write_text("[fleet]\nonly_moves_that_pay = false\n")
    assert all("every move" in one.caveat and "live advice" not in one.caveat for one in findings())


def test_a_forecast_that_nobody_explained_is_set_against_the_usual_with_a_command_that_works(summer, cli):
    summer.forecast("last-slot", at="2024-07-09 12:00", horizon=3)  # it repeats the fair's 8 an hour
    _, panels = built(summer, outlook_section)
    [row] = panels["departures"].result.records
    assert (row["place"], row["forecast"], row["usual"], row["difference"]) == ("park", 24, 6, 18)
    _, *command = shlex.split(panels["explanations"].empty.split("`")[1])
    assert cli("-w", summer.path, *command).exit_code == 0
    parts = built(summer, outlook_section)[1]["explanations"].result.by_column()
    assert sum(parts["adds"]) == pytest.approx(8) and "park" in parts["caption"][0]


def test_a_query_with_a_shells_own_characters_in_a_string_pastes_into_one(city):
    name = "a\"b $HOME `c` \\ d! it's"
    query = for_shell(f"SELECT {literal(name)}")
    pasted = subprocess.run(["sh", "-c", f'printf %s "{query}"'], capture_output=True, text=True, check=True).stdout
    assert city.sql(pasted).item() == name


def test_a_shortened_forecast_and_its_error_round_as_the_whole_number_does():
    def rounded(values, places):
        return [Decimal(f"{value:.10f}").quantize(Decimal(places), ROUND_HALF_UP) for value in values]

    values = np.append(np.random.default_rng(0).uniform(0, 3, 5000), [0, 0.9527, 1.0496, 1.25])
    for places in ("1", "0.1", "0.01"):
        for actual in (0, 2):
            assert rounded(_shortened(values) - actual, places) == rounded(values - actual, places)


def test_figures_in_words():
    assert [cell("adds", -0.004), cell("difference", 2.5), cell("profit", 865.04)] == ["0.00", "+2.50", "865"]
    assert interval_in_words(-0.15, -0.1) == "The 95% interval is 10% to 15%."
    assert interval_in_words(-1.24, 0.05).endswith("from 100% less to 5% more.")
