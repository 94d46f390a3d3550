"""The view `holidays`, against days that are known by heart and those that the models are given."""

import shutil
import subprocess
import sys
from datetime import date, datetime, timedelta
from pathlib import Path

import duckdb
import pytest

import taxiduck
from support import rows, value
from support.counts import hourly_counts, ingest_counts
from taxiduck.forecasting.data.inputs import load_holidays

RELEASED = Path(__file__).parents[1] / "compatibility" / "fixtures" / "format-1"
COUNTS = hourly_counts("2023-12-23", "2023-12-28")


@pytest.fixture
def berlin(tmp_path):
    return ingest_counts(taxiduck.init(tmp_path / "berlin", areas="given", step="1h", timezone="Europe/Berlin"), COUNTS)


def set_country(workspace, country):
    path = workspace.path / "taxiduck.toml"
    lines = [line for line in path.read_text().splitlines() if not line.startswith("country")]
    path.write_text("\n".join([f'country = "{country}"', *lines]))


def in_catalog(workspace, query):
    with duckdb.connect(workspace.path / "taxiduck.duckdb", read_only=True) as client:
        return client.sql(query).fetchall()


def test_it_joins_to_demand_and_reaches_into_the_next_year(berlin):
    joined = "select count(*), count(name) from demand left join holidays on day = slot::date"
    assert rows(berlin, joined) == [(len(COUNTS), 2 * 24 * 3)]
    assert rows(berlin, "select min(day), max(day), count(*), min(country) from holidays") == [
        (date(2023, 1, 1), date(2024, 12, 26), 2 * 9, "DE")
    ]


def test_they_are_the_days_that_models_are_given_with_one_row_each(tmp_path):
    city = taxiduck.init(tmp_path / "city", areas="given", step="1h", timezone="Europe/Berlin", country="DE-BY")
    ingest_counts(city, hourly_counts("2008-04-30", "2008-05-03"))
    start, day = datetime(2008, 1, 1), timedelta(days=1)
    given = load_holidays("DE-BY", start, datetime(2010, 1, 1), day)[:, 0].nonzero()[0]

    assert rows(city, "select day from holidays order by day") == [((start + int(n) * day).date(),) for n in given]
    assert value(city, "select name from holidays where day = '2008-05-01'") == "Ascension Day; Labor Day"


def test_it_follows_the_setting_also_in_the_catalog(catalog, berlin):
    for country, expected in ("", []), ("de-be", [("DE-BE",)]), ("none", []):
        set_country(berlin, country)
        query = "select country from holidays where day = '2024-03-08'"  # a holiday in Berlin, and not in most states
        assert rows(berlin, query) == in_catalog(taxiduck.open(berlin.path), query) == expected
    assert rows(berlin, "from holidays") == []


def test_an_unknown_country_fails_only_the_queries_that_read_it(catalog, berlin):
    set_country(berlin, "XX")
    message = r"taxiduck\.toml: country: No public holidays are known"
    with pytest.raises(taxiduck.TaxiduckError, match=message):
        berlin.sql("from holidays")
    with pytest.raises(duckdb.Error, match=message):
        in_catalog(taxiduck.open(berlin.path), "from holidays")
    assert in_catalog(berlin, "select count(*) from demand") == [(len(COUNTS),)]


def test_a_workspace_of_the_release_has_them_and_nothing_is_written(catalog, tmp_path):
    folder = shutil.copytree(RELEASED, tmp_path / "old")
    query = "select count(distinct year(day)) from holidays where name = 'Thanksgiving Day'"
    before = {path: path.stat().st_mtime_ns for path in folder.rglob("*")}
    with taxiduck.workspace.Store(folder).session() as session:
        assert session.value(query) == 2
    assert {path: path.stat().st_mtime_ns for path in folder.rglob("*")} == before
    assert in_catalog(taxiduck.open(folder), query) == [(2,)]


def test_other_queries_and_status_do_not_import_the_package(catalog, berlin):
    code = (
        "import sys, taxiduck; city = taxiduck.open(sys.argv[1]); city.status(); city.sql('from demand');"
        "print('holidays' in sys.modules); city.sql('from holidays'); print('holidays' in sys.modules)"
    )
    ran = subprocess.run([sys.executable, "-c", code, berlin.path], capture_output=True, text=True)
    assert ran.stdout.split() == ["False", "True"], ran.stderr
