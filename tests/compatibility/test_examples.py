"""The examples of docs/architecture.md, today's and each release's, registered as it says. The data is synthetic."""

import re
import sys
from pathlib import Path
from types import ModuleType

import pytest

import taxiduck
from support import at, hourly_pickups, rows, steady_trips, value, write
from taxiduck.areas import SCHEMES
from taxiduck.dispatch.policies import POLICIES
from taxiduck.ingest import layouts
from taxiduck.models import MODELS

HERE = Path(__file__).resolve().parent
GUIDES = {"today": HERE.parents[1] / "docs" / "architecture.md"}
GUIDES |= {path.parent.name: path for path in HERE.glob("releases/*/examples.md")}
TRIPS = steady_trips("2024-01-01", "2024-01-09", per_hour=12, zones=(1, 1, 1, 2, 3))


@pytest.fixture(params=GUIDES)
def examples(request):
    guide = GUIDES[request.param].read_text(encoding="utf-8")
    return dict(re.findall(r"^### ([^\n]+)\n.*?^```\w+\n(.*?)^```", guide, flags=re.M | re.S))


@pytest.fixture
def example(examples, monkeypatch):
    def load(heading, name="example"):
        module = ModuleType(name)
        module.__package__ = name.rpartition(".")[0]
        monkeypatch.setitem(sys.modules, name, module)
        exec(examples[heading], vars(module))
        return module

    return load


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    folder = tmp_path_factory.mktemp("extending")
    town = taxiduck.init(folder / "town", step="1h")
    town.ingest(write(folder / "synthetic_yellow.parquet", TRIPS))
    return town


@pytest.mark.parametrize("examples", ["7cdd47e"], indirect=True)
def test_the_released_model(example, town, monkeypatch):
    example("A model", "taxiduck.models.recent_mean")
    monkeypatch.setitem(MODELS, "recent-mean", "recent_mean:RecentMean")
    town.train("recent-mean", use_all=True, settings={"slots": 2})
    forecasts = town.forecast("recent-mean", horizon=2).filter(area="1")["forecast"].to_list()
    last_two = sum(hourly_pickups(TRIPS)["1", at(f"2024-01-08 {hour}:00")] for hour in (22, 23))
    assert forecasts == [last_two / 2] * 2


def test_a_layout_and_an_area_scheme(example, tmp_path, monkeypatch):
    monkeypatch.setattr(layouts, "LAYOUTS", [example("An input layout").recognise, *layouts.LAYOUTS])
    monkeypatch.setitem(SCHEMES, "postal", example("An area scheme").PostalCodes)
    path = tmp_path / "ranks.csv"
    path.write_text(
        "Rank,Counted from,Hailed\n02134,2024-01-01 08:00,5\n02134,2024-01-01 09:00,7\nnone,2024-01-01 09:00,1\n"
    )
    town = taxiduck.init(tmp_path / "town", areas="postal", step="1h")
    town.ingest(path)
    found = rows(town, "select service, area, hour(slot), pickups from demand_by_service order by slot")
    assert found == [("ranks", "02134", 8, 5), ("ranks", "02134", 9, 7)]
    assert rows(town, "select reason, rows_rejected from rejections") == [("unknown_area", 1)]


@pytest.mark.parametrize("examples", ["7cdd47e"], indirect=True)
def test_the_released_policy(example, town, monkeypatch):
    monkeypatch.setitem(POLICIES, "one-at-a-time", example("A policy").OneAtATime)
    run = town.dispatch(fleet=30, policy="one-at-a-time").row(0, named=True)
    assert run["served"] == sum(row["tpep_pickup_datetime"].day == 8 for row in TRIPS)
    per_minute = "select count(*) as moves from dispatch_moves where purpose = 'rebalance' group by run, left_at"
    assert value(town, f"select max(moves) from ({per_minute})") == 1


def test_a_view(examples, town):
    assert value(town, f"{examples['A view']} select sum(pickups) from city_demand") == len(TRIPS)
