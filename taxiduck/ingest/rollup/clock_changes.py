"""Tell a trip file's rows of the change of clocks nearest to them, so that rides and waits keep their real length."""

from itertools import pairwise

from taxiduck.workspace import Session, Source

# Parquet's statistics answer this without a scan.
_EXTENT = "SELECT min(pickup_at) AS first_at, max(pickup_at) AS last_at FROM stored.raw_trips"
_EXTENT_OF_EACH_DAY = f"{_EXTENT} GROUP BY epoch_us(pickup_at) // 86400000000"
_CHANGES = """
SELECT DISTINCT epoch_us(start), (epoch_us(stop) - epoch_us(start)) * if(repeated, -1, 1)
FROM ({extents})
JOIN stored.clock_changes ON last_at >= start - INTERVAL 1 DAY AND first_at < stop + INTERVAL 1 DAY
ORDER BY 1
"""


def add_clock_changes(session: Session, source: Source) -> None:
    """A file with no rows near a change gets no field. The session must be narrowed to the source."""
    changes = session.rows(_CHANGES.format(extents=_EXTENT))
    if len(changes) > 2:  # most often because a few rows are dated years ago
        changes = session.rows(_CHANGES.format(extents=_EXTENT_OF_EACH_DAY))
    if not changes:
        return
    halfways = [(earlier + later) // 2 for (earlier, _), (later, _) in pairwise(changes)]
    moment = f"epoch_us(CAST({source.fields['pickup_at']} AS TIMESTAMP))"
    for field, values in zip(("clock_change_us", "clock_shift_us"), zip(*changes, strict=True), strict=True):
        arms = "".join(f"WHEN {moment} < {until} THEN {value} " for until, value in zip(halfways, values, strict=False))
        source.fields[field] = f"CASE {arms}ELSE {values[-1]} END" if arms else str(values[-1])
    session.refresh(["raw_trips"])
