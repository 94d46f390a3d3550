"""--where: a user's condition on a table's own columns."""

import re
from dataclasses import replace

import duckdb

from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.tables.cells import PLACEHOLDERS, TIME_OF_DAY, mostly
from taxiduck.tables.table import Table
from taxiduck.workspace import identifier

_NUMBER = re.compile(r"[-+(]?\W?\s?\d[\d.,\s]*\)?\W?")
_DATE = re.compile(r"(\w+,? )?\d{1,4}[-/. ]+\w{1,9}[-/.,]+ ?\d.*")


def check_condition(condition: str) -> str:
    import sqlglot
    from sqlglot import exp

    try:
        parsed = sqlglot.parse(re.sub(r"(?i)^\s*where\s", "", condition), dialect="duckdb")
    except sqlglot.errors.SqlglotError as error:
        cause = re.sub(r"Required keyword.*'>", "A value is missing", str(error).splitlines()[0])
        raise UsageError(f"--where is not valid SQL: {cause}") from None
    if len(parsed) != 1 or not isinstance(parsed[0], exp.Condition) or parsed[0].find(exp.Query, exp.Window):
        raise UsageError("--where takes one condition on a row's own columns, such as \"fare > 0 AND zone <> 'JFK'\".")
    return parsed[0].sql("duckdb", comments=False)


def rows_left_out(table: Table, condition: str) -> str:
    """SQL that is true for the rows that do not meet it. A text file's numbers and times compare as such."""
    import sqlglot
    from sqlglot import exp

    as_values = (exp.Between, exp.In, exp.Binary, exp.Unary, exp.Func)
    as_text = (exp.Like, exp.ILike, exp.SimilarTo, exp.Glob, exp.DPipe, exp.RegexpLike, exp.RegexpFullMatch, exp.Is)
    of_text = (exp.Lower, exp.Upper, exp.Trim, exp.Length, exp.Left, exp.Substring, exp.StartsWith, exp.Contains)
    in_order = (exp.Between, exp.LT, exp.LTE, exp.GT, exp.GTE)
    parsed = exp.paren(sqlglot.parse_one(condition, dialect="duckdb"))
    for bracket in [bracket for bracket in parsed.find_all(exp.Paren) if bracket is not parsed][::-1]:
        if isinstance(bracket.this, exp.Column):
            bracket.replace(bracket.this)
    values: dict[str, str] = {}
    for node in list(parsed.find_all(exp.Column)):
        name = ".".join(part.name for part in node.parts)
        column = name if name in table.types else table.own_column(name)
        if not column:
            raise TaxiduckError(
                f"--where names {name!r}, but its columns are {', '.join(table.types)[:600]}. "
                "Text goes in single quotes."
            )
        is_value = isinstance(node.parent, as_values) and not isinstance(node.parent, (*as_text, *of_text))
        is_value &= not (isinstance(node.parent, exp.Cast) and node.parent.is_type(*exp.DataType.TEXT_TYPES))
        beside = [other.name for other in node.parent.iter_expressions() if other.is_string] if node.parent else []
        if isinstance(node.parent, in_order) and all(re.fullmatch(r"-?\d+(\.\d+)?", text) for text in beside):
            beside = []  # as text, '10' would be less than '5'
        key = f"_where_{len(values)}_"
        values[key] = _read(table, column, is_value, beside)
        node.replace(exp.var(key))
    sql = re.sub(r"_where_\d+_", lambda match: values.get(match[0], match[0]), parsed.sql("duckdb"))
    left_out = f"({sql} IS NOT TRUE)"
    try:
        table.session.rows(f"SELECT {left_out} FROM {table.scan} WHERE NOT {table.broken} LIMIT 200")
    except (duckdb.ProgrammingError, duckdb.DataError) as error:
        raise TaxiduckError(f"--where fails on it ({str(error).splitlines()[0]}).") from None
    return left_out


def _read(table: Table, column: str, is_value: bool, texts_beside: list[str]) -> str:
    """Times are taken as written, and an empty cell is NULL."""
    if table.types[column] != "VARCHAR":
        return identifier(column)
    options = {name: value for name, value in table.options.items() if name != "timezone"}
    own = replace(table, options=options | {"map": {column: "value"}, "ignore_offsets": True})
    sample = [value for value in table.sample(identifier(column)) if value.lower() not in PLACEHOLDERS]
    if is_value and mostly(sample, TIME_OF_DAY) and all(re.fullmatch(TIME_OF_DAY, text) for text in texts_beside):
        own.options.pop("date_format", None)
        on_any_day = f"('2000-01-01 ' || trim({identifier(column)}))"
        return f"({own.time_from_text(on_any_day)})::TIME"
    is_time = is_value and all(re.match(r"\d{4}-\d\d-\d\d", text) for text in texts_beside if re.match(r"\d", text))
    if is_time and sample and sum(bool(_DATE.fullmatch(value)) for value in sample) > 0.9 * len(sample):
        return f"({own.time('value')})"
    if is_value and not texts_beside and sum(bool(_NUMBER.fullmatch(value)) for value in sample) >= 0.9 * len(sample):
        return f"({own.number('value')})"
    return f"({own.text('value')})"
