from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import settings

import taxiduck
from taxiduck.commands import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def shared():
    """The folder of real public data, which is not part of the repository."""
    if not SHARED.is_dir():
        pytest.skip(f"no real data at {SHARED}")
    return SHARED


@pytest.fixture(autouse=True)
def no_workspace_from_the_environment(monkeypatch):
    monkeypatch.delenv("TAXIDUCK_WORKSPACE", raising=False)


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
