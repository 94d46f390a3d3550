"""TLC's table of zone names."""

from taxiduck.areas import AreaScheme, Place
from taxiduck.errors import TaxiduckError
from taxiduck.ingest.reading import Reading
from taxiduck.tables.table import Table
from taxiduck.workspace import Source, Transaction


def recognise(table: Table, scheme: AreaScheme) -> Reading | None:
    if not table.has("locationid", "borough", "zone"):
        return None

    def store(transaction: Transaction, source: Source) -> None:
        code = scheme.code(Place(table.label("locationid")))
        query = f"""
            SELECT {source.id} AS source_id, coalesce(staging.area_text({code}), {table.text("locationid")}) AS area,
                {table.text("zone")} AS name, {table.text("borough")} AS borough,
                {table.text("service_zone") or "NULL"} AS service_zone, {code} IS NOT NULL AS is_area
            FROM {table.scan}
        """
        source.rows_read = source.rows_kept = transaction.put("area_names", source.key, query)
        if not source.rows_read:
            raise TaxiduckError("it has no rows.")

    return Reading("area names", store, is_tlc_zones=True, publisher="TLC")
