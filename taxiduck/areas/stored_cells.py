"""The centres and neighbours of a tiling's cells, stored so that the views need no library."""

from taxiduck.areas.scheme import Tiling
from taxiduck.workspace import Transaction

_USED = """
SELECT staging.area_text(code) AS area
FROM (SELECT code FROM stored.month_areas UNION SELECT code FROM stored.month_destinations)
"""


def store_cells(transaction: Transaction, tiling: Tiling) -> None:
    """Only new cells are described."""
    session = transaction.session()
    used = {area for (area,) in session.rows(_USED)}
    known = {area for (area,) in session.rows("SELECT area FROM stored.cells")}
    if used == known:
        return
    query = f"FROM stored.cells SEMI JOIN ({_USED}) USING (area)"
    if new := [{"area": area, **tiling.describe(area)._asdict()} for area in used - known]:
        import pyarrow as pa

        session.register("new_cells", pa.Table.from_pylist(new))
        query += " UNION ALL BY NAME FROM new_cells"
    transaction.put("cells", {}, f"FROM ({query}) ORDER BY area")
