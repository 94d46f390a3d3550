"""What the user is told about how a file was read."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

log = logging.getLogger("taxiduck.tables")

_CURES = {
    "--encoding": "To be sure of its letters, save it as UTF-8.",
    "--date-": "Write times like 2024-03-14 08:30:00.",
    "--decimal": "Write numbers with a decimal point and no thousands mark, between commas.",
    "--sheet": "Save the table in a file of its own.",
    "--timezone": "If they are UTC, save them with their time zone.",
}


class NotOfCounts(str):
    """The text of a warning that casts no doubt on any count, and so is not kept for `status` and `refresh`."""


class Particular(str):
    """The text of a warning that is news whenever its file, numbers or values differ."""


def without_options(message: str) -> str:
    """For a command that lacks ingest's options: the last sentence, if it names one, gives way to another cure."""
    cause, _, advice = message.rpartition(". ")
    return next((f"{cause}. {cure}" for option, cure in _CURES.items() if option in advice), message)


@contextmanager
def notes_without_options() -> Iterator[None]:
    def reword(record: logging.LogRecord) -> bool:
        record.msg, record.args = without_options(record.getMessage()), ()
        return True

    log.addFilter(reword)
    try:
        yield
    finally:
        log.removeFilter(reword)


@contextmanager
def each_message_once() -> Iterator[None]:
    """For a command that may open a file more than once."""
    said: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        before = len(said)
        said.add(record.getMessage())
        return len(said) > before

    log.addFilter(is_new)
    try:
        yield
    finally:
        log.removeFilter(is_new)
