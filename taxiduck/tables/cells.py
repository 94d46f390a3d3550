"""What people write in a cell for nothing, for yes and no and for a time of day, and what makes it a formula."""

import re
from collections.abc import Sequence

PLACEHOLDERS = ("-", "--", "na", "n/a", "#n/a", "nan", "nat", "nil", "null", "(null)", "none", "\\n")
FALSE_WORDS = ("0", "0.0", "n", "no", "f", "false", "nein", "falsch", "non", "faux", "não", "falso", "nee", "nej")
TRUE_WORDS = ("1", "1.0", "y", "yes", "t", "true", "x", "ja", "wahr", "oui", "vrai", "si", "sí", "sim", "verdadero")
TIME_OF_DAY = r"(?i)\d\d?:\d\d(:\d\d(\.\d+)?)?(\s?[AP]\.?\s?M\.?)?"
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def inert(text: str) -> str:
    """A spreadsheet takes a leading apostrophe to mean text, not a formula."""
    is_number = text[1:].replace(".", "", 1).isdecimal() and text[0] in "+-"
    return f"'{text}" if text.startswith(_FORMULA_STARTS) and not is_number else text


def mostly(values: Sequence[str], pattern: str) -> bool:
    return sum(bool(re.fullmatch(pattern, value)) for value in values) > len(values) / 2
