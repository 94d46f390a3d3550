"""Bytes become text here, and nowhere else."""

import codecs
import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.tables.messages import NotOfCounts, log

UTF8, _WESTERN = "utf-8", "cp1252"
ESCAPE, BAD_BYTES = "taxiduck-escape", "\uffff"
"""The first escapes bytes that are not valid, and marks them with the second: real text can look like an escape."""
# A table has few words to judge by: with any further code page to choose, chardet misreads some Western names.
_CANDIDATES = (UTF8, "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be", _WESTERN)


def _escape(error: UnicodeError) -> tuple[str, int]:
    escaped, resume_at = codecs.backslashreplace_errors(error)
    return BAD_BYTES + str(escaped), resume_at


codecs.register_error(ESCAPE, _escape)


def check_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise UsageError(f"--encoding {name} is unknown. Give a name such as utf-8, cp1250 or shift_jis.") from None
    return codecs.lookup(name).name


def encoding_of(sample: bytes) -> str:
    """The sample starts the file, and has some of what is not ASCII in it."""
    if sample.isascii() and b"\0" not in sample:  # not worth loading chardet's models for
        return UTF8
    import chardet

    # One line end closes the last letter, and one past `max_bytes` says that the file may go on.
    found = chardet.detect(
        sample + b"\n\n", max_bytes=len(sample) + 1, include_encodings=_CANDIDATES, compat_names=False
    )
    encoding = found["encoding"] or _WESTERN  # none, where it has many control characters
    # Exports that were joined may be both. Only as UTF-8 do the other's letters show up as invalid.
    return UTF8 if encoding == _WESTERN and any(map(is_utf8, _beyond_ascii(sample))) else encoding


@contextmanager
def open_text(content: Path | bytes, encoding: str, errors: str = "strict") -> Iterator[TextIO]:
    """Every line ends in a line feed. Byte order marks are left to the caller, since joined files have several."""
    try:
        with io.TextIOWrapper(
            io.BytesIO(content) if isinstance(content, bytes) else content.open("rb"), encoding, errors
        ) as file:
            yield file
    except UnicodeError:
        raise TaxiduckError(wrong_encoding(encoding)) from None


def text_of(content: bytes, name: str, stated: str | None) -> str:
    warn_of_encoding(content, name, encoding := stated or encoding_of(content), is_guess=not stated)
    with open_text(content, encoding) as file:
        return file.read().removeprefix("\ufeff")


def wrong_encoding(encoding: str, example: str = "") -> str:
    shown = example and f", as in '{example.replace(BAD_BYTES, '')[:60]}'"
    return f"it is not all text in {encoding}{shown}. Name its encoding with --encoding, or save all of it as UTF-8."


def is_utf8(content: bytes) -> bool:
    try:
        content.decode()
    except UnicodeError:
        return False
    return True


def warn_of_encoding(sample: bytes, name: str, encoding: str, is_guess: bool) -> None:
    if encoding.startswith("utf"):
        if "\ufffd".encode() in sample:
            log.warning("%s lost letters when it was saved, and has U+FFFD in their place. Export it again.", name)
        return
    lines = _beyond_ascii(sample)
    if in_utf8 := next(filter(is_utf8, lines), None):
        log.warning(
            "%s is read as %s, but some of it seems to be UTF-8, and is garbled, as in %r. Save all of it as UTF-8.",
            *(name, encoding, _excerpt(in_utf8, encoding)),
        )
    elif is_guess and lines:
        log.warning(
            NotOfCounts("%s is not UTF-8, and is read as %s, which gives %r. If that is wrong, give --encoding."),
            *(name, encoding, _excerpt(lines[0], encoding)),
        )


def _beyond_ascii(sample: bytes) -> list[bytes]:
    return [line for line in sample.splitlines() if not line.isascii()]


def _excerpt(line: bytes, encoding: str) -> str:
    first = next(place for place, byte in enumerate(line) if byte > 127)
    return " ".join(line[max(0, first - 20) : first + 30].decode(encoding, "backslashreplace").split())
