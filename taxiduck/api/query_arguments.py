"""What a caller hands to a query: values for its `?` and `$name` parameters, and frames to read by name."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from itertools import islice
from typing import Any, TypeAlias

import duckdb

from taxiduck.errors import UsageError
from taxiduck.workspace import Session, literal
from taxiduck.workspace.frames import is_frame, to_arrow, type_name
from taxiduck.workspace.sql_files import sql_files

Params: TypeAlias = Sequence[Any] | Mapping[str, Any] | None


def bind(
    session: Session, statements: list[str], params: Params, named: Mapping[str, object]
) -> list[dict[str, object]]:
    """Registers the frames. Returns the values that each statement takes, by the name or number of the parameter."""
    if isinstance(params, str | bytes) or not isinstance(params, Sequence | Mapping | None):
        cure = " Pass a frame by the name that the query gives it, as in mine=frame." * is_frame(params)
        raise UsageError(f"params must be a list for ? or a dict for $name, not {type_name(params)}.{cure}")
    wanted = [
        {name.lower() for parsed in session.connection.extract_statements(text) for name in parsed.named_parameters}
        for text in statements
    ]
    names = {name for own in wanted for name in own}
    frames = {name: value for name, value in named.items() if name.lower() not in names}
    given = [*(params.items() if isinstance(params, Mapping) else ()), *named.items()]
    by_name = _by_name([(str(name), value) for name, value in given], frames, names)
    in_order = list(params) if isinstance(params, Sequence) else []
    values = [
        {name: _checked(session, name, value) for name, value in own.items()}
        for own in _distributed(wanted, by_name, in_order)
    ]
    for name, frame in frames.items():
        _register(session, name, frame)
    return values


def _by_name(given: list[tuple[str, object]], frames: Mapping[str, object], wanted: set[str]) -> dict[str, object]:
    names = [name.lower() for name, _ in given]
    for name, value in given:
        if names.count(name.lower()) > 1:
            raise UsageError(f"{name} is given twice. SQL does not tell capitals from small letters.")
        if name not in frames and name.lower() not in wanted:
            cure = f" Pass a frame as {name}=frame." * is_frame(value)
            raise UsageError(f"The query has no parameter ${name}.{cure}")
    return {name.lower(): value for name, value in given if name not in frames}


def _distributed(wanted: list[set[str]], by_name: dict[str, object], in_order: list[object]) -> list[dict[str, object]]:
    """Each statement takes its names, and the next values in order. DuckDB calls its first `?` 1."""
    numbers = [sorted(own - by_name.keys(), key=lambda name: (len(name), name)) for own in wanted]
    if missing := [name for own in numbers for name in own if not name.isdecimal()]:
        raise UsageError(f"The query's parameter ${missing[0]} has no value.")
    if (count := sum(map(len, numbers))) != len(in_order):
        raise UsageError(f"The query's ? parameters number {count}, and the values for them {len(in_order)}.")
    remaining = iter(in_order)
    return [
        {name: by_name[name] for name in own & by_name.keys()}
        | {str(number): value for number, value in enumerate(islice(remaining, len(places)), start=1)}
        for own, places in zip(wanted, numbers, strict=True)
    ]


def _checked(session: Session, name: str, given: object) -> object:
    try:
        session.connection.execute("SELECT ?", [value := _plain(given)])
    except (duckdb.Error, TypeError, ValueError):
        raise UsageError(
            f"The parameter ${name} is of a type that SQL cannot take: {type_name(given)}. Give "
            "text, a number, a date or a time, or a list of one of those."
        ) from None
    if any(isinstance(one, datetime) and one.tzinfo for one in (value if isinstance(value, list) else [value])):
        _use_the_citys_clock(session)
    return value


def _plain(value: Any) -> object:
    """Columns become lists, and NumPy's scalars Python's. DuckDB would refuse them, or take a time for a number."""
    if type_name(value) == "numpy.datetime64":
        return value.astype("datetime64[us]").item()
    if type_name(value) == "numpy.timedelta64":
        return value.astype("timedelta64[us]").item()
    if isinstance(value, Iterable) and not (isinstance(value, str | bytes | bytearray | Mapping) or is_frame(value)):
        return [_plain(item) for item in value]
    if hasattr(value, "as_py"):  # Arrow's
        return value.as_py()
    return value.item() if type_name(value).startswith("numpy.") else value


def _register(session: Session, name: str, frame: object) -> None:
    """Views find each other by name, so a frame that hid one would change the others."""
    if not is_frame(frame):
        raise UsageError(
            f"{name} must be a Polars, pandas or Arrow frame, not {type_name(frame)}, or the query must use ${name}."
        )
    own = f"FROM duckdb_views() WHERE schema_name = 'main' AND lower(view_name) = {literal(name.lower())}"
    if name.lower() in sql_files() or session.connection.sql(own).fetchone():
        raise UsageError(f"{name} is a view of this workspace. Give the frame another name, such as my_{name}.")
    table = to_arrow(frame, name)
    session.register(name, table)
    if any(getattr(type_, "tz", None) for type_ in table.schema.types):
        _use_the_citys_clock(session)


def _use_the_citys_clock(session: Session) -> None:
    """To compare a slot with a time that has a zone, DuckDB would take the slot to be in this machine's zone."""
    session.connection.execute(f"SET TimeZone = {literal(session.layout.timezone)}")
