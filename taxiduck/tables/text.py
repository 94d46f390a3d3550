"""Text as DuckDB needs it: UTF-8, one kind of line end, one row to a line, and no empty rows.

Most files are like that already, and are only checked. A stray quote must never swallow the rows after it.
"""

import codecs
import csv
import re
from collections.abc import Iterator
from itertools import chain

from taxiduck.errors import TaxiduckError
from taxiduck.tables.dialect import SPACES, Dialect, split
from taxiduck.tables.limits import MOST_LINE_BYTES
from taxiduck.tables.unpack import BLOCK_BYTES

_MOST_LINES_IN_A_CELL = 20
_QUOTE, _NEWLINE, _RETURN = b'"\n\r'
_WIDE_ENCODINGS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def wide_encoding(opening: bytes) -> str | None:
    for mark, encoding in _WIDE_ENCODINGS.items():
        if opening.startswith(mark):
            return encoding
    even, odd = (half.count(0) / max(1, len(half)) for half in (opening[:400:2], opening[1:400:2]))
    return "utf-16-le" if odd > 0.7 > 0.1 > even else "utf-16-be" if even > 0.7 > 0.1 > odd else None


def whole_lines(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """The same text in chunks that end with a line, without a byte order mark, and never in UTF-16."""
    first = next(blocks, b"")
    blocks = chain([first.removeprefix(codecs.BOM_UTF8)], blocks)
    if encoding := wide_encoding(first):
        blocks = (text.encode() for text in codecs.iterdecode(blocks, encoding, errors="replace"))
    rest = b""
    for block in blocks:
        chunk = rest + block
        end = (chunk.rfind(b"\n") + 1) or (chunk.rfind(b"\r", 0, -1) + 1)
        if len(chunk) - end > MOST_LINE_BYTES:
            raise _line_too_long()
        end = _outside_quotes(chunk, end)
        if end:
            yield chunk[:end]
        rest = chunk[end:]
    if rest:
        yield rest if rest.endswith(b"\n") else rest + (b"\r\n" if b"\r\n" in first[-4096:] else b"\n")


def _outside_quotes(chunk: bytes, end: int) -> int:
    """Moves a chunk's end back before a cell that runs on into the next."""
    if len(chunk) < BLOCK_BYTES // 4 or b'"' not in chunk:  # a short chunk is the last
        return end
    position, quotes = end, chunk.count(b'"', 0, end)
    for _ in range(_MOST_LINES_IN_A_CELL):
        if quotes % 2 == 0 and position:
            return position
        start = chunk.rfind(b"\n", 0, max(0, position - 1)) + 1
        position, quotes = start, quotes - chunk.count(b'"', start, position)
    return end


def decode_lines(chunk: bytes) -> list[str]:
    try:
        lines = chunk.decode().replace("\r\n", "\n").replace("\r", "\n").split("\n")[:-1]
    except UnicodeDecodeError:
        lines = [_decode_line(line) for line in chunk.splitlines()]
    if max(map(len, lines), default=0) > MOST_LINE_BYTES:
        raise _line_too_long()
    return lines


def _decode_line(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", errors="replace")


def _line_too_long() -> TaxiduckError:
    return TaxiduckError(f"it has a line longer than the limit of {MOST_LINE_BYTES >> 20} MB.")


def is_clean(chunk: bytes, separator: str, crlf: bool) -> bool:
    if separator == SPACES or b"\0" in chunk or b"\x1a" in chunk or not (chunk.isascii() or _is_utf8(chunk)):
        return False
    if (crlf and not _has_only_crlf(chunk)) or (not crlf and b"\r" in chunk):
        return False
    filler = re.escape(f'{separator} \t"\r'.encode())
    if _has_long_line(chunk) or re.match(b"[%s]*\n" % filler, chunk) or re.search(b"\n[%s]*\n" % filler, chunk):
        return False
    return b'"' not in chunk or _quotes_are_clean(chunk, separator)


def _has_only_crlf(chunk: bytes) -> bool:
    import numpy as np  # three times as fast as bytes.count

    data = np.frombuffer(chunk, np.uint8)
    ends = np.flatnonzero(data == _NEWLINE)
    return bool(np.count_nonzero(data == _RETURN) == len(ends) and (data[ends - 1] == _RETURN).all())


def _has_long_line(chunk: bytes) -> bool:
    start, last = 0, chunk.rfind(b"\n")
    while start <= last:
        if not (start := chunk.rfind(b"\n", start, start + MOST_LINE_BYTES) + 1):
            return True
    return False


def _quotes_are_clean(chunk: bytes, separator: str) -> bool:
    """Whether each opens or closes a cell, and none spans lines."""
    import numpy as np

    data = np.frombuffer(chunk, np.uint8)
    quotes, ends = np.flatnonzero(data == _QUOTE), np.flatnonzero(data == _NEWLINE)
    if (np.searchsorted(quotes, ends) % 2).any():
        return False
    beside = np.concatenate([data[quotes[::2] - 1], data[quotes[1::2] + 1]])
    return bool(np.isin(beside, [ord(separator), _QUOTE, _NEWLINE, _RETURN]).all())


def _is_utf8(chunk: bytes) -> bool:
    try:
        chunk.decode()
    except UnicodeDecodeError:
        return False
    return True


def repaired(lines: list[str], dialect: Dialect) -> bytes:
    """Clean lines. One that cannot be repaired becomes a row with a surplus field, which is counted as broken."""
    separator = clean_separator(dialect)
    escaped, width = re.escape(separator), len(dialect.names)
    cell = f'(?:"(?:[^"]|"")*"|[^"{escaped}]*)'
    well_formed = re.compile(f"{cell}(?:{escaped}{cell})*").fullmatch
    broken = separator * width + "broken"
    filler = f'{separator} \t"\0\x1a\xa0'
    rows, position = [], 0
    while position < len(lines):
        line = lines[position]
        position += 1
        if not line.strip(filler):
            continue
        if "\0" in line:
            line = broken
        elif dialect.separator == SPACES:
            line = _joined(line.split(), separator)
        elif '"' in line and not well_formed(line):
            cells, used = _cells(lines[position - 1 : position + _MOST_LINES_IN_A_CELL], separator, width)
            line = _joined(cells, separator) if cells else broken
            position += used - 1
        rows.append(line + "\n")
    return "".join(rows).encode()


def clean_separator(dialect: Dialect) -> str:
    return "," if dialect.separator == SPACES else dialect.separator


def _cells(lines: list[str], separator: str, width: int) -> tuple[list[str], int]:
    """The row that starts at the first line, and how many lines it takes. No cells if it is broken."""
    if lines[0].count('"') % 2 == 0:
        return split(lines[0], separator), 1
    reader = csv.reader((line + " " for line in lines), delimiter=separator, skipinitialspace=True)
    try:
        cells = [cell.strip() for cell in next(reader)]
    except csv.Error:
        return [], 1
    swallowed_rows = reader.line_num > 1 and any(cell.count(separator) >= width - 1 for cell in cells)
    is_closed = reader.line_num == 1 or "".join(lines[: reader.line_num]).count('"') % 2 == 0
    return (cells, reader.line_num) if len(cells) == width and is_closed and not swallowed_rows else ([], 1)


def _joined(cells: list[str], separator: str) -> str:
    return separator.join('"' + cell.replace('"', '""') + '"' for cell in cells)
