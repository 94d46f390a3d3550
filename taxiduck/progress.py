"""Progress bars, shown only on a terminal and never under --quiet."""

import logging
import sys
from typing import Any


def progress_bar(total: float | None, label: str, **options: Any) -> Any:
    from tqdm import tqdm

    shown = sys.stderr.isatty() and logging.getLogger("taxiduck").isEnabledFor(logging.INFO)
    return tqdm(total=total, desc=label, disable=not shown, leave=False, file=sys.stderr, **options)
