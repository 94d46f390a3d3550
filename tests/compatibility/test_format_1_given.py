"""A frozen workspace of format 1 whose ids have decomposed accents, and whose counts have a gap."""

import logging
import shutil
import unicodedata
from datetime import timedelta
from pathlib import Path

import pytest

import taxiduck
from support import at, rows
from taxiduck.api.refresh.steps import RefreshError

AREAS = sorted(unicodedata.normalize("NFD", name) for name in ("Opéra", "Élysée"))
OLD_GAP = "2024-01-03 through 2024-01-04"


@pytest.fixture
def city(tmp_path):
    return taxiduck.open(shutil.copytree(Path(__file__).parent / "fixtures" / "format-1-given", tmp_path / "city"))


def counts(folder, day, areas=AREAS):
    slots = [at(day) + timedelta(hours=hour) for hour in range(24)]
    lines = [f"{area},{slot},{5 + slot.hour % 3}" for slot in slots for area in areas]
    (folder / f"{day}.csv").write_text("\n".join(["area,slot,pickups", *lines]) + "\n", encoding="utf-8")
    return folder / f"{day}.csv"


def test_its_ids_stay_as_they_were_written(city, tmp_path):
    city.ingest(counts(tmp_path, "2024-01-15"), service="fleet")
    for _ in range(2):
        assert rows(city, "select area, sum(pickups) from demand group by 1 order by 1") == [
            (area, 13 * 24 * 6) for area in AREAS
        ]
        assert rows(city, "select area from areas where lat is not null order by 1") == [(area,) for area in AREAS]
        assert sorted(city.forecast("markov", horizon=1).drop_nulls("forecast")["area"]) == AREAS
        city.rebuild()


def test_another_spelling_of_its_accents_gets_a_warning(city, tmp_path, caplog):
    composed = unicodedata.normalize("NFC", AREAS[0])
    city.ingest(counts(tmp_path, "2024-01-15", [composed]), service="fleet")
    assert "how an accent is encoded, and they are counted as different areas" in caplog.text


def test_refresh_fails_only_for_a_new_gap_and_tells_of_each_once(city, caplog):
    folder, settings = city.path / "incoming", city.path / "taxiduck.toml"
    folder.mkdir()
    table = 'watch = [{ path = "incoming", service = "fleet" }]\nquiet_for = "0s"\nmap = ""\nreport = ""\n'
    settings.write_text(
        settings.read_text().partition("\n[refresh]")[0] + f'\n[refresh]\n{table}retrain_after = "never"'
    )
    caplog.set_level(logging.WARNING)
    counts(folder, "2024-01-15")
    assert "ingest" in city.refresh().did
    assert caplog.text.count(OLD_GAP) == 1

    caplog.clear()
    counts(folder, "2024-01-17")
    with pytest.raises(RefreshError, match="a gap: 2024-01-16 through 2024-01-16"):
        city.refresh()
    assert "has a gap" not in caplog.text


def test_ingest_does_not_warn_of_a_gap_that_was_there(city, tmp_path, caplog):
    city.ingest(counts(tmp_path, "2024-01-15"), service="fleet")
    assert OLD_GAP not in caplog.text
    assert any(OLD_GAP in finding.detail for finding in city.status())
