"""The centres, neighbours and outlines of a tiling's cells, stored so that the views need no library."""

from taxiduck.areas import Tiling
from taxiduck.workspace import Transaction

_USED = """
SELECT staging.area_text(code) AS area
FROM (SELECT code FROM stored.month_areas UNION SELECT code FROM stored.month_destinations)
"""


def store_cells(transaction: Transaction, tiling: Tiling) -> None:
    """Only new cells are described."""
    session = transaction.session()
    used = {area for (area,) in session.rows(_USED)}
    known = {area for (area,) in session.rows("SELECT area FROM stored.cells WHERE outline IS NOT NULL")}
    if used == known:
        return
    query = f"FROM stored.cells SEMI JOIN ({_USED}) USING (area) WHERE outline IS NOT NULL"
    if new := [
        {"area": area, **tiling.describe(area)._asdict(), "outline": tiling.outline(area).wkt} for area in used - known
    ]:
        import pyarrow as pa

        session.register("new_cells", pa.Table.from_pylist(new))
        query += " UNION ALL BY NAME FROM new_cells"
    transaction.put("cells", {}, f"FROM ({query}) ORDER BY area")
