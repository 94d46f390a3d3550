"""A table's columns as the fields of events."""

from taxiduck.areas import AreaScheme, Place
from taxiduck.errors import TaxiduckError
from taxiduck.ingest.layouts.columns import Columns
from taxiduck.ingest.layouts.events.names import KNOWN_AT, VENUES, names_for
from taxiduck.ingest.layouts.events.statuses import called_off
from taxiduck.ingest.layouts.events.times import event_times
from taxiduck.ingest.layouts.series import cell_text, stated_known_at
from taxiduck.tables.table import Table


class EventRows:
    def __init__(self, table: Table, scheme: AreaScheme) -> None:
        self.table, self.scheme = table, scheme
        self.warnings: list[str] = []
        names = names_for(scheme)
        columns = Columns(table, names)
        self.columns = columns.taken
        times = event_times(table, self.columns)
        label = columns.label("area")
        area = label and scheme.normalised_id(f"staging.area_text({scheme.code(Place(label))})")
        self._fields = {
            "broken": table.broken,
            "start": times.start,
            "stop": times.stop,
            "has_end": times.has_end,
            "start_text": times.start_text,
            "end_text": times.end_text,
            "known_at_text": cell_text(table, KNOWN_AT),
            "is_off": called_off(columns, self.warnings),
            **{field: self._words(columns, field) for field in ("name", "kind")},
            "named_area": f"({area or 'NULL'})::VARCHAR",
            **{field: f"({columns.number(field) or 'NULL'})::DOUBLE" for field in ("lat", "lon")},
            "size": f"({table.number(*columns.take('size'), is_count=True) or 'NULL'})::DOUBLE",
            "area_text": cell_text(table, *names["area"]),
            "venue_text": cell_text(table, *VENUES),
            "size_text": cell_text(table, *names["size"]),
            "has_point": f"coalesce({cell_text(table, *names['lat'])}, {cell_text(table, *names['lon'])}) IS NOT NULL",
            **stated_known_at(table),
        }
        if column := table.find(KNOWN_AT):
            self.columns[KNOWN_AT] = column
        self._require_places()

    def query(self) -> str:
        # Prefixed, since the file may have columns of the same names.
        selected = ", ".join(f"{sql} AS _{name}" for name, sql in self._fields.items())
        return f"SELECT COLUMNS('^_(.*)') AS '\\1' FROM (SELECT {selected} FROM {self.table.scan})"

    def _words(self, columns: Columns, field: str) -> str:
        text = cell_text(self.table, *columns.take(field))
        return rf"nfc_normalize(regexp_replace({text}, '[\s\x{{a0}}]+', ' ', 'g'))"

    def _require_places(self) -> None:
        """A place in a column that was not recognised must not pass for the whole city."""
        if ("lat" in self.columns) != ("lon" in self.columns):
            lacking = "lon" if "lat" in self.columns else "lat"
            raise TaxiduckError(f"it has only one of lat and lon. Name the other with --map COLUMN={lacking}.")
        unread = [column for column in self.table.types if column not in self.columns.values()]
        if unread and not self.columns.keys() & {"area", "lat"}:
            raise TaxiduckError(
                f"it has no column area, nor lat and lon, and {', '.join(unread)[:200]} may say where its events are. "
                "Name the places with --map COLUMN=area. If all are for the whole city, add an empty column `area`."
            )
