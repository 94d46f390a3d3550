"""The one pass over a text file, for a sample of its letters and for whether DuckDB can read it as it is.

DuckDB's parallel reader fails, or loses rows, where a file has empty lines or more than one kind of line end. It also
fails where a quote follows a bare line feed.
"""

import codecs
import re
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from taxiduck.tables.dialect import SEPARATORS
from taxiduck.tables.limits import BLOCK_BYTES, MOST_LINE_BYTES
from taxiduck.tables.stray_quotes import separators_that_fit
from taxiduck.tables.text import is_utf8

_FILLER = f'{"".join(SEPARATORS)} "'.encode()
_WORDS_OF_A_HEADER = 8


class Survey(NamedTuple):
    sample: bytes
    """The first block, and the first that is not ASCII, which may be the last of the file."""
    clean_with: set[str]
    """The separators with which the file is UTF-8 with a row to each line."""


def survey(path: Path) -> Survey:
    with path.open("rb") as file:
        sample = file.read(BLOCK_BYTES) + file.readline(MOST_LINE_BYTES)
        start, is_ascii = sample.removeprefix(codecs.BOM_UTF8), sample.isascii()
        header = start.partition(b"\n")[0]
        words = re.findall(rb"[^%s\r]+" % _FILLER, header[:1000])[:_WORDS_OF_A_HEADER]
        separators = set(SEPARATORS if words else ())
        rest = iter(lambda: b"".join((b"\n", file.read(BLOCK_BYTES), file.readline(MOST_LINE_BYTES))), b"\n")
        for block in chain([start], rest):
            if is_ascii and not block.isascii():
                sample, is_ascii = sample + block[1:], False
            if separators:
                separators &= (
                    clean_separators(block) if _has_plain_lines(block, words, header.endswith(b"\r")) else set()
                )
            elif not is_ascii:
                break
    return Survey(sample, separators)


def clean_separators(block: bytes) -> set[str]:
    """Those with which the block needs no repair."""
    is_text = block.isascii() or (codecs.BOM_UTF8 not in block and is_utf8(block))
    return separators_that_fit(block) if is_text and b"\0" not in block and b"\x1a" not in block else set()


def _has_plain_lines(block: bytes, header: list[bytes], is_crlf: bool) -> bool:
    """Whether all end alike, and none is empty cells or starts like the header. A line feed comes before each."""
    if not is_crlf and (b"\r" in block or (b'"' in block and b'\n"' in block)):
        return False
    filler = b"[%s]*+" % _FILLER
    no_row = re.compile(rb"\n%s(?:(?i:%s)|\r?\n|(?<!\n)\Z)" % (filler, filler.join(map(re.escape, header))))
    if len(block) < BLOCK_BYTES:  # not worth importing numpy for
        ends_agree = not is_crlf or block.count(b"\r") == block.count(b"\r\n") == block.count(b"\n", 1)
        return ends_agree and not no_row.search(block)
    import numpy as np

    data = np.frombuffer(block, np.uint8)
    ends = np.flatnonzero(data == ord("\n"))
    if is_crlf and not np.array_equal(np.flatnonzero(data == ord("\r")) + 1, ends[ends > 0]):
        return False
    doubtful = _FILLER + b"\r\n" + header[0][:1] + header[0][:1].swapcase()
    return not (np.isin(data[ends[ends < len(data) - 1] + 1], list(doubtful)).any() and no_row.search(block))
