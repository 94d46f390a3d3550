"""Lists and counts in a message."""

from collections.abc import Iterable


def some_of(names: Iterable[object], most: int = 10) -> str:
    """The first few, and how many more there are."""
    texts = list(map(str, names))
    return ", ".join(texts[:most]) + f" and {len(texts) - most:,} more" * (len(texts) > most)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
