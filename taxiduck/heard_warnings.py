"""Hearing the warnings that some work logs, to pass them on or to keep them."""

import logging
import threading
from typing import Self

_CHANGING_HANDLERS = threading.Lock()


class HeardWarnings(logging.Handler):
    """Those that its own thread logs within a `with` block."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.records: list[logging.LogRecord] = []
        thread = threading.get_ident()
        self.addFilter(lambda record: record.thread == thread)

    def __enter__(self) -> Self:
        with _CHANGING_HANDLERS:
            logging.getLogger("taxiduck").addHandler(self)
        return self

    def __exit__(self, *_: object) -> None:
        logger = logging.getLogger("taxiduck")
        # A new list, since a thread that is going through the old one would skip a handler.
        with _CHANGING_HANDLERS:
            logger.handlers = [handler for handler in logger.handlers if handler is not self]

    def emit(self, record: logging.LogRecord) -> None:
        self.records.append(record)

    @property
    def messages(self) -> list[str]:
        return [record.getMessage() for record in self.records]
