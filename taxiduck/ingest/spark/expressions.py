"""One of DuckDB's expressions, as Spark SQL that gives the same value.

sqlglot parses it. Its own Spark dialect keeps the spelling and not always the meaning, so the tables here say what
each operation becomes, and one that they lack is refused. DuckDB decides every type and works out every constant.
"""

import re
from collections.abc import Callable
from decimal import Decimal
from functools import cache

import duckdb
import sqlglot
from sqlglot import exp

from taxiduck.ingest.spark import NotForSpark
from taxiduck.workspace import Session, identifier
from taxiduck.workspace.bindings import setting_macros
from taxiduck.workspace.sql_files import read_sql, sql_files

Node = exp.Expr
INSTANT = "TIMESTAMP WITH TIME ZONE"
_INTEGERS = ("TINYINT", "SMALLINT", "INTEGER", "BIGINT")
_FLOATS = ("FLOAT", "DOUBLE")
_TYPES = {name: name for name in (*_INTEGERS, *_FLOATS, "BOOLEAN")} | {
    "VARCHAR": "STRING",
    "TIMESTAMP": "TIMESTAMP_NTZ",
}
_ALIKE = {
    "And": "({} AND {})",
    "Or": "({} OR {})",
    "Not": "(NOT {})",
    "EQ": "({} = {})",
    "NEQ": "({} <> {})",
    "LT": "({} < {})",
    "LTE": "({} <= {})",
    "GT": "({} > {})",
    "GTE": "({} >= {})",
    "NullSafeEQ": "({} <=> {})",
    "NullSafeNEQ": "(NOT {} <=> {})",
    "Between": "({0} >= {1} AND {0} <= {2})",
    "Neg": "(- {})",
    "Abs": "abs({})",
    "Nullif": "nullif({}, {})",
    "Min": "min({})",
    "Max": "max({})",
    "Sum": "sum({})",
    "Count": "count({})",
    "BitwiseOrAgg": "bit_or({})",
    # Spark's floor is a BIGINT, which holds neither NaN nor a large number.
    "Floor": "if(abs({0}) < 4e15, CAST(floor({0}) AS DOUBLE), {0})",
    "epoch_us": "unix_micros(CAST({} AS TIMESTAMP))",
    "make_timestamp": "CAST(timestamp_micros({}) AS TIMESTAMP_NTZ)",
    "to_seconds": "({} * INTERVAL '1' SECOND)",
}
_ARITHMETIC = {
    "Add": "({} + {})",
    "Sub": "({} - {})",
    "Mul": "({} * {})",
    "Div": "if({1} = 0, {0} * CAST('Infinity' AS DOUBLE), {0} / {1})",
    "IntDiv": "({} div nullif({}, 0))",
    "Mod": "({} % nullif({}, 0))",
    "BitwiseLeftShift": "shiftleft({}, CAST({} AS INTEGER))",
    "BitwiseAnd": "({} & {})",
    "BitwiseXor": "({} ^ {})",
    "BitwiseRightShift": "shiftright({}, CAST({} AS INTEGER))",
}
"""Operands are first cast to the type that DuckDB gives the result."""
_OF_MANY = {"Coalesce": "coalesce", "Least": "least", "Greatest": "greatest"}
_SPELLED_BY_SQLGLOT = {"UnixMicros": "epoch_us", "UnixToTime": "make_timestamp"}


def parse(sql: str) -> Node:
    try:
        return sqlglot.parse_one(sql, read="duckdb")
    except sqlglot.errors.SqlglotError:
        raise NotForSpark(f"{_brief(sql)} cannot be translated") from None


def duckdb_sql(node: Node) -> str:
    return node.sql("duckdb", comments=False)


def quoted(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


def constant(value: object, type_: str) -> str:
    """`value` is a list, or DuckDB's text for a value, or None."""
    if isinstance(value, list):
        return f"array({', '.join(constant(item, type_.removesuffix('[]')) for item in value)})"
    if value is None:
        return f"CAST(NULL AS {_TYPES[type_]})" if type_ in _TYPES else "NULL"
    if type_.startswith("DECIMAL"):
        return f"({Decimal(str(value)):f}BD)"
    if type_ not in _TYPES:
        raise NotForSpark(f"Spark has no type like {type_}")
    text = "'" + str(value).replace("\\", "\\\\").replace("'", "\\'") + "'"
    return text if type_ == "VARCHAR" else f"CAST({text} AS {_TYPES[type_]})"


class Expressions:
    """Translates expressions over one relation, whose columns have these DuckDB types."""

    def __init__(
        self, session: Session, columns: dict[str, str], from_text: Callable[[str, str, str], str] | None = None
    ) -> None:
        """`from_text` translates each part that reads only one text column, given that, its SQL and its type."""
        self._session, self._columns, self._from_text = session, columns, from_text
        self._settings = setting_macros(session.layout)
        nulls = ", ".join(f"NULL::{type_} AS {identifier(name)}" for name, type_ in columns.items())
        self._type = cache(lambda sql: str(session.sql(f"SELECT {sql} FROM (SELECT {nulls})").types[0]))

    def type_of(self, node: Node) -> str:
        try:
            return self._type(duckdb_sql(node))
        except duckdb.BinderException:
            raise _refusal(node) from None

    def spark(self, node: Node) -> str:
        node = node.unnest() if isinstance(node, exp.Paren) else node
        if isinstance(node, exp.Star):
            return "*"
        read = [*{column.name for column in node.find_all(exp.Column)}]
        if self._from_text and len(read) == 1 and self._columns.get(read[0]) == "VARCHAR":
            return self._from_text(read[0], duckdb_sql(node), self.type_of(node))
        if isinstance(node, exp.Column):
            return quoted(node.name)
        if not node.find(exp.Column, exp.AggFunc, exp.Query):
            type_ = self.type_of(node)
            text = "VARCHAR[]" if type_.endswith("[]") else "VARCHAR"
            return constant(self._session.value(f"SELECT ({duckdb_sql(node)})::{text}"), type_)
        if body := self._macro_body(node):
            return self.spark(body)
        name = node.name.lower() if isinstance(node, exp.Anonymous) else type(node).__name__
        name = _SPELLED_BY_SQLGLOT.get(name, name)
        operands = [operand for operand in node.iter_expressions() if operand.arg_key != "scale"]
        if name in _OF_MANY:
            return f"{_OF_MANY[name]}({', '.join(map(self.spark, operands))})"
        if template := _ALIKE.get(name):
            if len(operands) != len(set(re.findall(r"\{\d\}", template))) + template.count("{}"):
                raise _refusal(node)
            if name == "make_timestamp" and not duckdb_sql(node).lower().startswith(name):  # as is to_timestamp
                raise _refusal(node)
            return template.format(*map(self.spark, operands))
        if name in _ARITHMETIC:
            return self._arithmetic(node, name)
        special: dict[str, Callable[[Node], str]] = {
            "Cast": self._cast,
            "TryCast": self._cast,
            "Case": self._case,
            "In": self._in,
            "Is": self._is,
            "Bracket": self._element,
            "timezone": self._timezone,
        }
        if name not in special:
            raise _refusal(node)
        return special[name](node)

    def _macro_body(self, node: Node) -> Node | None:
        call, schema = (node.expression, f"{node.this.name}.") if isinstance(node, exp.Dot) else (node, "")
        name = schema + call.name.lower()
        if not isinstance(call, exp.Anonymous) or not (name in self._settings or name in sql_files()):
            return None
        statement = self._settings.get(name) or read_sql(name)
        if not (match := re.search(r"^CREATE OR REPLACE MACRO \S+?\((.*?)\) AS\b(.*)", statement, flags=re.S | re.M)):
            raise _refusal(node)
        given = dict(zip(re.findall(r"\w+", match[1]), call.expressions, strict=True))
        return parse(match[2].strip().rstrip(";")).transform(
            lambda part: exp.paren(given[part.name]) if isinstance(part, exp.Column) and part.name in given else part
        )

    def _arithmetic(self, node: Node, name: str) -> str:
        type_, operands = self.type_of(node), [node.this, node.expression]
        if type_ == "TIMESTAMP" and name in ("Add", "Sub"):
            return _ARITHMETIC[name].format(*map(self.spark, operands))
        if type_ not in {"Div": ("DOUBLE",), "IntDiv": _INTEGERS}.get(name, _INTEGERS + _FLOATS):
            raise _refusal(node)
        casts = (exp.Cast(this=exp.paren(operand), to=exp.DataType.build(type_, "duckdb")) for operand in operands)
        sql = _ARITHMETIC[name].format(*map(self.spark, casts))
        return f"CAST({sql} AS {type_})" if name == "IntDiv" else sql

    def _cast(self, node: Node) -> str:
        old, new = self.type_of(node.this), self.type_of(node)
        if old == '"NULL"':
            return constant(None, new)
        value = self.spark(node.this)
        is_number = old.removeprefix("U") in _INTEGERS + _FLOATS or old.startswith("DECIMAL")
        if new in _INTEGERS and is_number and old.removeprefix("U") not in _INTEGERS:
            # DuckDB rounds where Spark truncates: floats to the even number, and decimals away from zero.
            value = f"rint({value})" if old in _FLOATS else f"round({value})"
        elif new == "TIMESTAMP" and old in ("TIMESTAMP", "TIMESTAMP_NS", "TIMESTAMP_MS", "DATE"):
            pass  # even from TIMESTAMP, since Spark takes Parquet's INT96 for an instant
        elif old == new:
            return value
        elif not (is_number and new in _INTEGERS + _FLOATS):
            raise _refusal(node)
        return f"{'try_cast' if isinstance(node, exp.TryCast) else 'CAST'}({value} AS {_TYPES[new]})"

    def _case(self, node: Node) -> str:
        parts = [self.spark(node.this)] if node.this else []
        parts += [f"WHEN {self.spark(arm.this)} THEN {self.spark(arm.args['true'])}" for arm in node.args["ifs"]]
        if default := node.args.get("default"):
            parts.append(f"ELSE {self.spark(default)}")
        return f"CASE {' '.join(parts)} END"

    def _in(self, node: Node) -> str:
        if not node.expressions:
            raise _refusal(node)
        return f"({self.spark(node.this)} IN ({', '.join(map(self.spark, node.expressions))}))"

    def _is(self, node: Node) -> str:
        negation = "NOT " if node.args.get("negate") else ""
        return f"({self.spark(node.this)} IS {negation}{duckdb_sql(node.expression)})"

    def _element(self, node: Node) -> str:
        index = node.expressions[0]
        if not isinstance(index, exp.Column):  # sqlglot renumbers some others
            raise _refusal(node)
        return f"try_element_at({self.spark(node.this)}, nullif(CAST({self.spark(index)} AS INTEGER), 0))"

    def _timezone(self, node: Node) -> str:
        zone, moment = node.expressions
        if self.type_of(moment) == INSTANT:
            return f"convert_timezone('UTC', {self.spark(zone)}, CAST({self.spark(moment)} AS TIMESTAMP_NTZ))"
        if zone.name != "UTC":
            raise NotForSpark(f"its times are in {zone.name}, and Spark reads an hour that comes twice as the first")
        return f"CAST({self.spark(moment)} AS TIMESTAMP)"


def _refusal(node: Node) -> NotForSpark:
    return NotForSpark(f"Spark has no exact match for {_brief(duckdb_sql(node))}")


def _brief(sql: str) -> str:
    return sql if len(sql) <= 80 else f"{sql[:77]}..."
