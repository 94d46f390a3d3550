from contextlib import ExitStack
from itertools import count

import pytest

from taxiduck.ingest.configuration import make_layout
from taxiduck.tables.opening import open_table
from taxiduck.workspace import Manifest, Session
from taxiduck.workspace.settings import Settings


@pytest.fixture(scope="module")
def new_york(tmp_path_factory):
    with Session(tmp_path_factory.mktemp("session"), Manifest(make_layout(Settings()))) as session:
        yield session


@pytest.fixture
def opened(new_york, tmp_path):
    """Opens a path, or bytes as a file, as a table."""
    numbers = count()

    def scratch():
        return tmp_path / f"scratch{next(numbers)}"

    def open_(content, name="table.csv", **options):
        path = tmp_path / name if isinstance(content, bytes) else content
        if isinstance(content, bytes):
            path.write_bytes(content)
        return stack.enter_context(open_table(new_york, path, options, scratch))

    with ExitStack() as stack:
        yield open_
