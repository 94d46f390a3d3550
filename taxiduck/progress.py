"""What long work says on its way. Bars are shown only on a terminal, and never under --quiet."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


def progress_bar(total: float | None, label: str, **options: Any) -> Any:
    from tqdm import tqdm

    shown = sys.stderr.isatty() and logging.getLogger("taxiduck").isEnabledFor(logging.INFO)
    return tqdm(total=total, desc=label, disable=not shown, leave=False, file=sys.stderr, **options)


@contextmanager
def saying_each_once(package: str = "taxiduck.dispatch") -> Iterator[None]:
    """Drop the package's log messages that repeat an earlier one, as those of each day of a replay would."""
    said: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        count = len(said)
        said.add(record.getMessage())
        return len(said) > count

    loggers = [logging.getLogger(name) for name in list(logging.root.manager.loggerDict) if name.startswith(package)]
    for logger in loggers:
        logger.addFilter(is_new)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(is_new)
