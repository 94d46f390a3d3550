"""Small synthetic workspaces of hourly counts."""

import shutil

import pytest

import taxiduck
from support.counts import hourly_counts, ingest_counts


@pytest.fixture(scope="session")
def tiny():
    """Settings that train count-rnn in a moment."""
    return {"steps": 20, "hidden": 8, "batch": 16}


@pytest.fixture(scope="session")
def autumn_counts():
    """Eleven weeks, with the repeated hour, a gap of four days, and an area that opens in the last week."""
    early = hourly_counts("2023-09-04", "2023-10-10")
    late = hourly_counts("2023-10-14", "2023-11-20", seed=1) | hourly_counts("2023-11-15", "2023-11-20", {"4": 3})
    return early, late


@pytest.fixture(scope="session")
def _autumn(tmp_path_factory, autumn_counts, tiny):
    workspace = taxiduck.init(tmp_path_factory.mktemp("autumn") / "city", step="1h")
    for name, counts in zip(("early", "late"), autumn_counts, strict=True):
        ingest_counts(workspace, counts, name)
    workspace.train(settings=tiny)
    return workspace.path


@pytest.fixture
def autumn(_autumn, tmp_path):
    """A workspace of `autumn_counts`, with a count-rnn trained up to 2023-11-06."""
    return taxiduck.open(shutil.copytree(_autumn, tmp_path / "city"))
