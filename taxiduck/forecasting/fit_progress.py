"""A fit as the user sees it: a progress bar, and a failure in plain words."""

from collections.abc import Iterator
from contextlib import contextmanager

from taxiduck.errors import TaxiduckError
from taxiduck.models.base import ModelError, Progress
from taxiduck.progress import progress_bar


@contextmanager
def fit_progress(kind: str, name: str) -> Iterator[Progress]:
    with progress_bar(None, f"Training {name}") as bar:

        def progress(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        try:
            yield progress
        except ModelError as error:
            raise TaxiduckError(f"{kind} could not be trained: {error}.") from None
