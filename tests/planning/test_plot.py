"""`workspace.plot.plan`."""

from datetime import timedelta

from .conftest import MONDAY


def test_the_chart_has_the_rosters_drivers_and_once_scored_the_real_requests(town):
    def lines():
        return {trace.name: dict(zip(trace.x, trace.y, strict=True)) for trace in town.plot.plan().data}

    hours = [MONDAY + timedelta(hours=hour) for hour in range(48)]
    shifts = town.sql("SELECT starts_at, ends_at FROM plan_shifts").rows()
    before = lines()
    assert [before["drivers"][hour] for hour in hours] == [sum(a <= hour < b for a, b in shifts) for hour in hours]
    assert set(before["target"].values()) == {0.95} and "real requests" not in before
    town.score_plans()
    real = town.sql("SELECT sum(pickups) FROM demand WHERE slot >= ?", [MONDAY]).item()
    assert sum(map(lines()["real requests"].get, hours)) == real
