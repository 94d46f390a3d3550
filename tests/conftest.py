import os
import socket
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import settings

import taxiduck
from taxiduck.commands import main
from taxiduck.workspace.catalog import export_catalog

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared" / "data"

# The workers fill the cores already, and OpenMP's threads would spin against each other.
if "PYTEST_XDIST_WORKER" in os.environ:
    os.environ.setdefault("OMP_NUM_THREADS", "1")


@pytest.fixture(scope="session", autouse=True)
def own_cache_folder(tmp_path_factory):
    """For the catalog's template."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder of real public data, which is not part of the repository."""
    if not SHARED.is_dir():
        pytest.skip(f"no real data at {SHARED}")
    return SHARED.resolve()


@pytest.fixture(autouse=True)
def no_workspace_from_the_environment(monkeypatch):
    monkeypatch.delenv("TAXIDUCK_WORKSPACE", raising=False)


@pytest.fixture(autouse=True, scope="session")
def downloads_stay_on_loopback():
    """These win over any workspace's settings, in subprocesses too. The port is ours, and refuses connections."""
    with socket.socket() as closed, pytest.MonkeyPatch.context() as patch:
        closed.bind(("127.0.0.1", 0))
        for name in ("TAXIDUCK_TLC_URL", "TAXIDUCK_NOAA_URL", "TAXIDUCK_OPEN_METEO_URL"):
            patch.setenv(name, f"http://127.0.0.1:{closed.getsockname()[1]}")
        for name in ("TAXIDUCK_WEATHER_STATION", "TAXIDUCK_BACKOFF", "TAXIDUCK_RETRIES"):
            patch.delenv(name, raising=False)
        patch.setenv("no_proxy", "127.0.0.1")
        yield


@pytest.fixture(scope="session", autouse=True)
def no_catalog():
    """Exporting it at every commit would add minutes to the suite. A test that opens it asks for `catalog`."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("taxiduck.workspace.store.export_catalog", lambda *_: None)
        yield


@pytest.fixture
def catalog(monkeypatch):
    monkeypatch.setattr("taxiduck.workspace.store.export_catalog", export_catalog)


@pytest.fixture
def cli():
    """Runs the command line in this process. An uncaught exception, which users would see as a traceback, fails."""

    def run(*arguments, **options):
        return CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False, **options)

    return run


@pytest.fixture
def city(tmp_path):
    """An empty workspace of zones and hours."""
    return taxiduck.init(tmp_path / "city", step="1h")
