import shutil

import pytest

import taxiduck
from support import steady_trips, write
from support.launcher import Launcher


@pytest.fixture(scope="package")
def launcher():
    launcher = Launcher()
    yield launcher
    launcher.close()


@pytest.fixture(scope="package")
def _busy_original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("busy")
    city = taxiduck.init(folder / "city", step="1h")
    city.ingest(write(folder / "a.parquet", steady_trips("2024-01-01", "2024-01-16", per_hour=6)))
    (folder / "incoming").mkdir()
    write(folder / "incoming" / "b.parquet", steady_trips("2024-01-16", "2024-01-17", per_hour=6))
    city.train("markov", until="2024-01-14")
    city.evaluate(start="2024-01-15")
    city.forecast(horizon=2)
    shutil.copytree(city.path, folder / "original")
    return city


@pytest.fixture
def busy(_busy_original):
    """A workspace with a source, a model and results, and `reset()`. The next day is in ../incoming/b.parquet."""
    city = _busy_original

    def reset():
        shutil.rmtree(city.path)
        shutil.copytree(city.path.with_name("original"), city.path)

    reset()
    city.reset = reset
    return city
