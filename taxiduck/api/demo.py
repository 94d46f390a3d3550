"""The whole job, on a synthetic city."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from taxiduck.api.workspace import init, locate, open
from taxiduck.errors import TaxiduckError

if TYPE_CHECKING:
    import polars as pl

DATA_FOLDER = "synthetic-data"
BUSIEST = "select name, slot, pickups from demand join areas using (area) order by pickups desc, slot limit 5"


class Step(NamedTuple):
    command: str
    result: pl.DataFrame


def run_demo(folder: Path) -> Iterator[Step]:
    """Each step as it finishes, with the command that does the same. It can run again in the same folder."""
    from taxiduck.api.synthetic_city import write_city

    store = locate(folder)
    data = store.root / DATA_FOLDER
    if not data.is_dir() and store.root.exists() and any(store.root.iterdir()):
        raise TaxiduckError(f"{store.root} is not empty. Give the demo a new folder: taxiduck demo DIR")
    files = write_city(data)
    city = open(store.root) if store.exists() else init(store.root, step="1h")
    yield Step(f"ingest {folder / DATA_FOLDER}", city.ingest(files))
    yield Step(f'sql "{BUSIEST}"', city.sql(BUSIEST))
    yield Step("train", city.train())
    yield Step("evaluate", city.evaluate())
    yield Step("forecast", city.forecast())
    yield Step("dispatch", city.dispatch())
