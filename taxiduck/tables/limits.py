"""Sizes past which a file is refused, each far above what real data has."""

MOST_LINE_BYTES = 1 << 20
MOST_COLUMNS = 2_000
MOST_UNPACKED_BYTES = 64 << 30
MOST_WORKBOOK_BYTES = 2 << 30
MOST_PACKING_RATIO = 200
RATIO_APPLIES_FROM_BYTES = 128 << 20
MOST_JSON_DOCUMENT_BYTES = 512 << 20
MOST_NESTED_ARCHIVES = 4

BLOCK_BYTES = 1 << 20
"""How much of a file is read at a time."""
