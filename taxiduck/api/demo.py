"""A workspace for the demo, and the synthetic files to fill it with."""

from pathlib import Path

from taxiduck.api.workspace import init, locate
from taxiduck.errors import TaxiduckError

DATA_FOLDER = "synthetic-data"
FLEET_FILE = "synthetic-fleet.csv"
ROSTER_FILE = "synthetic-roster.xlsx"


def prepare_demo(folder: Path) -> Path:
    """Returns the folder of files to ingest. It can be called again on the same folder."""
    from taxiduck.api.synthetic_city import write_city, write_fleet

    store = locate(folder)
    if not (store.root / DATA_FOLDER).is_dir() and store.root.exists() and any(store.root.iterdir()):
        raise TaxiduckError(f"{store.root} is not empty. Give the demo a new folder: taxiduck demo DIR")
    write_city(store.root / DATA_FOLDER)
    write_fleet(store.root / FLEET_FILE)
    if not store.exists():
        init(store.root, step="1h")
    return folder / DATA_FOLDER
