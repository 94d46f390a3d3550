"""SQL that reads a column of times, in whatever way a sample shows them to be written."""

import re
from collections import Counter
from collections.abc import Callable
from datetime import datetime
from statistics import median
from zoneinfo import ZoneInfo

import duckdb

from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.workspace import literal

_DATES = [
    r"(?P<Y>\d{4})[-/.](?P<m>\d\d?)[-/.](?P<d>\d\d?)",
    r"(?P<first>\d\d?)[-/.] ?(?P<second>\d\d?)[-/.] ?(?P<Y>\d{4}|\d\d)",
    r"(?P<d>\d\d?)[-/. ]*(?P<b>[A-Za-z]{3,9})[-/., ]*(?P<Y>\d{4}|\d\d)",
    r"(?P<b>[A-Za-z]{3,9})[-. ]+(?P<d>\d\d?)[-, ]+(?P<Y>\d{4})",
    r"(?P<Y>\d{4})[- ](?P<b>[A-Za-z]{3,9})[- ](?P<d>\d\d?)",
    r"(?P<Y>\d{4})(?P<m>\d\d)(?P<d>\d\d)",
]
_WEEKDAY = r"(?:(?P<a>(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]*),? )?"
_CLOCK = (
    r"(?:(?:[T, _:]+|,? at | - )(?P<H>\d\d?)(?:[:.h]?(?P<M>\d\d)(?:[:.]?(?P<S>\d\d)(?:[.,](?P<f>\d{1,9}))?)?)?"
    r"(?: ?(?P<p>[AP]M))?(?: ?(?P<z>[+-]\d\d(?::?\d\d)?)| ?(?P<utc>Z|UTC|GMT))?)?"
)
_SPELLINGS = [re.compile(_WEEKDAY + date + _CLOCK, re.I) for date in _DATES]
_PLAIN_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?)?")
_ZONE_LABEL = (
    r"(\d:\d\d(?:[.,]\d+)?(?: ?[AaPp][Mm])?|\dT\d{4,6}) ?"
    r"(?:(?:[Zz]|[A-Z]{3,5}|\w+/[\w/]+|(?:UTC|GMT)? ?[+-]\d\d?(?::?\d\d)?)(?:\[.*\]| [A-Z]{3,5}| \(.*\))?)\s*$"
)
_OTHER_CLOCKS = [" %H:%M:%S", " %H:%M", " %I:%M:%S %p", " %I:%M %p", " %H:%M:%S.%f", ""]
# As in "8:05 a. m.". Browsers put a narrow no-break space before it.
_HALF_OF_DAY = "(\\d)[ \u00a0\u2009\u202f]?([AaPp])\\.?[ \u00a0\u202f]?[Mm]\\b\\.?"
_NUMBER = re.compile(r"\d+([.,]\d+)?([eE]\+?\d+)?")
_COMPACT = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_COMPACT_DIGITS = re.compile(r"(19[7-9]|20\d)\d(0[1-9]|1[0-2])([0-2]\d|3[01])([01]\d|2[0-3])?([0-5]\d){0,2}")


class Clock:
    """Brings times to the workspace's wall clock."""

    def __init__(self, timezone: str, written_in: str | None, ignores_offsets: bool = False) -> None:
        self._timezone, self.written_in, self.ignores_offsets = literal(timezone), written_in, ignores_offsets
        zone = ZoneInfo(written_in or timezone)
        self.abbreviations = sorted({str(datetime(2024, month, 1, tzinfo=zone).tzname()) for month in (1, 7)})

    def from_instant(self, sql: str) -> str:
        return self.from_naive(f"timezone('UTC', {sql})") if self.ignores_offsets else self._local(sql)

    def from_utc(self, sql: str) -> str:
        return self.from_naive(sql) if self.ignores_offsets else self._local(f"timezone('UTC', {sql})")

    def from_naive(self, sql: str) -> str:
        return self._local(f"timezone({literal(self.written_in)}, {sql})") if self.written_in else sql

    def _local(self, instant: str) -> str:
        return f"timezone({self._timezone}, {instant})"


def check_date_format(given: str) -> str:
    directives = set(re.findall(r"%-?(.)", given))
    example = "Write it as for strptime, such as '%d/%m/%Y %H:%M'."
    if not (directives & set("Yy") and ("j" in directives or (directives & set("mbBh") and "d" in directives))):
        raise UsageError(f"--date-format {given!r} needs a year, a month and a day. {example}")
    if "Z" in directives:  # BST and CST each name several zones
        raise UsageError("--date-format cannot take %Z. Write the zone's label itself in it, and give --timezone.")
    try:
        with duckdb.connect() as connection:
            connection.execute(f"SELECT try_strptime('', {literal(given)})")
    except duckdb.Error as error:
        cause = str(error).splitlines()[0].removeprefix("Invalid Input Error: ")
        raise UsageError(f"--date-format {given!r} is not valid ({cause}). {example}") from None
    return given


def formatted_time_sql(text: str, sample: list[str], clock: Clock, given: str) -> str:
    """By the user's format. A column of dates may have been joined to one of times, and midnight may be left out."""
    if "%p" in given or any(re.search(_HALF_OF_DAY, value) for value in sample):
        text = _with_plain_halves(text)
    if clock.ignores_offsets and "%z" in given:
        text, given = f"regexp_replace({text}, {literal(_ZONE_LABEL)}, '\\1')", re.sub(" ?%z", "", given)
    if "%z" in given:
        return clock.from_instant(f"try_strptime({text}, {literal(given)})")
    if re.search(r"(Z|UTC|GMT)$", given):
        return clock.from_utc(f"try_strptime({text}, {literal(given)})")
    date = re.sub(r"[ ,T_-]*%-?[HI](?:[^%]|%-?[MSfgp])*$", "", given)
    formats = dict.fromkeys([given, *(date + other for other in _OTHER_CLOCKS if not re.search("%-?[HI]", date))])
    sql = f"try_strptime({text}, {literal(list(formats))})"
    return clock.from_naive(sql if given.startswith("%Y") else f"coalesce({sql}, staging.read_iso({text}))")


def is_unambiguous(sample: list[str]) -> bool:
    """Whether most values are written year first, or are numbers, so that no format is needed."""
    return (
        sum(bool(re.match(r"\d{4}-\d\d-\d\d", value) or _NUMBER.fullmatch(value)) for value in sample)
        >= len(sample) / 2
    )


def time_sql(text: str, sample: list[str], clock: Clock, date_order: Callable[[], str]) -> str:
    """`text` is SQL for the column as VARCHAR. A value that cannot be read gives NULL."""
    numbers = [value for value in sample if _NUMBER.fullmatch(value)]
    if len(numbers) > len(sample) / 2:
        return _from_number(text, numbers, clock)
    # BST and CST each name several zones, so only the file's own zone's abbreviations are understood.
    own = rf" ({'|'.join(name for name in clock.abbreviations if name.isalpha()) or 'local'})$"
    label = _ZONE_LABEL if clock.ignores_offsets else f"(){own}"
    unlabelled = f"regexp_replace({text}, {literal(label)}, '\\1')"
    if any(re.search(label, value) for value in sample):
        text, sample = unlabelled, [re.sub(label, r"\1", value) for value in sample]
    if (plain := [re.sub(_HALF_OF_DAY, r"\1 \2M", value) for value in sample]) != sample:
        text, sample = _with_plain_halves(text), plain
    zoned, naive = clock.from_instant(f"staging.read_instant({text})"), clock.from_naive(f"staging.read_iso({text})")
    if clock.ignores_offsets:
        zoned = clock.from_naive(f"staging.read_iso({unlabelled})")
    any_iso = f"CASE WHEN {text} <> '' THEN coalesce({zoned}, {naive}) END"
    shapes = {re.sub(r"\d", "0", value): value for value in sample if not _PLAIN_ISO.fullmatch(value)}
    matches = [match for value in shapes.values() if (match := _spelling(value))]
    if not matches:
        length = Counter(map(len, filter(_PLAIN_ISO.fullmatch, sample))).most_common(1) or [(19, 0)]
        # A cast would drop an offset without a word, so it gets only values as long as those seen without one.
        quick = clock.from_naive(f"try_cast({text} AS TIMESTAMP)")
        return f"coalesce(CASE WHEN strlen({text}) = {length[0][0]} THEN {quick} END, {any_iso})"
    order = date_order() if any("first" in match.groupdict() for match in matches) else "mdy"
    formats: dict[str, list[str]] = {"z": [], "utc": [], "": []}
    for match in matches:
        formats["z" if match["z"] else "utc" if match["utc"] else ""].append(_format(match, order))
    # The sample may lack a spelling that comes later, as when a spreadsheet writes midnight as a bare date.
    dates = [re.sub(r"(%[YydbB])[^%]*%[HI].*", r"\1", spelt) for spelt in formats[""]]
    dates += [date.replace("%b", "%B") for date in dates] + [date.replace("%B", "%b") for date in dates]
    formats[""] += [date + other for date in dates for other in _OTHER_CLOCKS]
    convert = {"z": clock.from_instant, "utc": clock.from_utc, "": clock.from_naive}
    readings = [
        convert[zone](f"try_strptime({text}, {literal(list(dict.fromkeys(spellings)))})")
        for zone, spellings in formats.items()
        if spellings
    ]
    if halves := [spelt for spelt in dict.fromkeys(formats[""]) if "%p" in spelt]:
        readings.append(clock.from_naive(f"try_strptime({_with_plain_halves(text)}, {literal(halves)})"))
    return f"coalesce({', '.join([*readings, any_iso])})"


def has_time_of_day(sample: list[str], date_format: str | None = None) -> bool:
    if date_format and not is_unambiguous(sample):
        return bool(re.search("%-?[HI]", date_format)) or any(re.search(r"\d:\d\d", value) for value in sample)
    return not sample or not all((match := _spelling(value)) and match["H"] is None for value in sample)


def _with_plain_halves(text: str) -> str:
    return f"regexp_replace({text}, {literal(_HALF_OF_DAY)}, '\\1 \\2M')"


def _spelling(value: str) -> re.Match[str] | None:
    return next((match for spelling in _SPELLINGS if (match := spelling.fullmatch(value))), None)


def _format(match: re.Match[str], order: str) -> str:
    """The value with each of its parts replaced by strptime's directive for it."""
    parts = {name: value for name, value in match.groupdict().items() if value and name != "utc"}
    directives = {
        "first": order[0],
        "second": order[1],
        "Y": "d" if order == "ymd" and "first" in parts else "Y" if len(parts["Y"]) == 4 else "y",
        "b": "b" if len(parts.get("b", "")) == 3 else "B",
        "a": "a" if len(parts.get("a", "")) == 3 else "A",
        "H": "I" if "p" in parts else "H",
        "f": "f" if len(parts.get("f", "")) <= 6 else "n",
    }
    spelt = match.string
    for name in sorted(parts, key=match.start, reverse=True):
        spelt = f"{spelt[: match.start(name)]}%{directives.get(name, name)}{spelt[match.end(name) :]}"
    return spelt


def _from_number(text: str, sample: list[str], clock: Clock) -> str:
    if all(_COMPACT_DIGITS.fullmatch(value) and len(value) == len(sample[0]) for value in sample):
        return clock.from_naive(f"try_strptime({text}, '{_COMPACT[len(sample[0])]}')")
    if rounded := next((value for value in sample if re.fullmatch(r"\d[.,]\d{1,6}[eE]\+?(09|9|1\d)", value)), None):
        raise TaxiduckError(f"its times, such as {rounded!r}, were rounded by a spreadsheet. Use the original export.")
    number = f"try_cast(replace({text}, ',', '.') AS DOUBLE)"
    size = median(float(value.replace(",", ".")) for value in sample)
    if 20_000 < size < 80_000:  # a spreadsheet's days since 1899-12-30
        return clock.from_naive(f"staging.from_epoch(round(({number} - 25569) * 86400))")
    per_second = next((unit for unit in (1, 1e3, 1e6, 1e9) if 6.3e8 < size / unit < 2.2e9), None)
    return clock.from_utc(f"staging.from_epoch({number} / {per_second})") if per_second else "NULL::TIMESTAMP"
