"""Tables of settings as dataclasses. msgspec checks each value, and a failure says what was expected."""

import dataclasses
import difflib
from collections.abc import Callable, Mapping
from datetime import timedelta
from typing import Annotated, Any, TypeVar

import msgspec

from taxiduck.errors import UsageError
from taxiduck.workspace.times import parse_duration

Record = TypeVar("Record")


@dataclasses.dataclass(frozen=True)
class Written:
    """Annotates a setting with the way in which users write it."""

    type: Any
    """For msgspec, with any limits."""
    expected: str
    """The same in words."""
    parse: Callable[[Any], Any] = lambda value: value
    """From what was written to the field's value. It may raise a UsageError."""
    option: str = ""
    """The command's option, where that is not named as the setting is."""

    def read(self, value: object) -> Any:
        try:
            checked = msgspec.convert(value, self.type, strict=False)
        except (msgspec.ValidationError, OverflowError):
            raise UsageError(f"Expected {self.expected}, not {value!r}.") from None
        return self.parse(checked)


def text(parse: Callable[[str], Any] = str) -> Written:
    return Written(str, "text in quotes", parse)


def matching(pattern: str, expected: str, parse: Callable[[str], Any] = str) -> Written:
    return Written(Annotated[str, msgspec.Meta(pattern=pattern)], expected, parse)


def whole_number(least: int, most: int) -> Written:
    return Written(Annotated[int, msgspec.Meta(ge=least, le=most)], f"a whole number from {least} to {most}")


Duration = Annotated[timedelta, text(parse_duration)]


def setting_forms(record_type: Any) -> dict[str, Written]:
    """The fields of a dataclass that users can set."""
    fields = dataclasses.fields(record_type)
    return {field.name: form for field in fields for form in getattr(field.type, "__metadata__", ())}


def read_options(options: Mapping[str, object], record_type: Any) -> dict[str, Any]:
    """The values of options that replace a table's settings, and are written as they would be there."""
    values = {}
    for name, value in options.items():
        form = setting_forms(record_type)[name]
        try:
            values[name] = form.read(value)
        except UsageError as error:
            raise UsageError(f"--{form.option or name.replace('_', '-')}: {error}") from None
    return values


def read_table(document: object, record_type: type[Record]) -> Record:
    forms, values = setting_forms(record_type), {}
    for key, value in Written(dict[str, Any], "a table of settings").read(document).items():
        if key not in forms:
            guess = "".join(f" Did you mean {close}?" for close in difflib.get_close_matches(key, forms, 1))
            raise UsageError(f"unknown setting {key!r}.{guess} The settings are: {', '.join(forms)}.")
        try:
            values[key] = forms[key].read(value)
        except UsageError as error:
            raise UsageError(f"{key}: {error}") from None
    return record_type(**values)
