"""Classes by name: ours, those that a program registers, and those that installed packages offer as entry points."""

import logging
from collections.abc import Callable, Iterator, MutableMapping
from typing import Any, TypeVar

log = logging.getLogger(__name__)

Entry = TypeVar("Entry")


class Registry(MutableMapping[str, Entry]):
    """Packages are looked through only when a name is unknown or all are listed, so that start-up stays quick."""

    def __init__(self, group: str, own: dict[str, Entry], check: Callable[[str, Any], Entry]) -> None:
        """`check` takes a name and a class from outside. It raises TypeError or ValueError if they will not do."""
        self.own, self._entries = tuple(own), dict(own)
        self._group, self._check, self._has_looked = group, check, False

    def register(self, name: str, class_: Any) -> None:
        """Registering a name again replaces its class, as when a notebook's cell is run again."""
        if name in self.own:
            raise ValueError(f"{name!r} is one of taxiduck's own names")
        if not (isinstance(name, str) and name[:1].isalnum() and name.replace("-", "").replace("_", "").isalnum()):
            raise ValueError(f"a name has only letters, digits, - and _, unlike {name!r}")
        self._entries[name] = self._check(name, class_)

    def __getitem__(self, name: str) -> Entry:
        return self._entries[name] if name in self._entries else self._all()[name]

    def __setitem__(self, name: str, entry: Entry) -> None:
        self._entries[name] = entry

    def __delitem__(self, name: str) -> None:
        del self._entries[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._all())

    def __len__(self) -> int:
        return len(self._all())

    def __or__(self, other: dict[str, Entry]) -> dict[str, Entry]:
        return self.copy() | other

    def copy(self) -> dict[str, Entry]:
        return dict(self)

    def _all(self) -> dict[str, Entry]:
        if not self._has_looked:
            from importlib.metadata import entry_points

            self._has_looked = True
            for point in entry_points(group=self._group):
                try:
                    if point.name in self.own or point.name not in self._entries:
                        self.register(point.name, point.load())
                except Exception as error:  # one broken package must not stop work that does not need it
                    package = point.dist.name if point.dist else point.module
                    log.warning("%s, from the package %s, is left out: %s", point.name, package, error)
        return self._entries


def check_complete(class_: Any, base: type) -> None:
    if not (isinstance(class_, type) and issubclass(class_, base)):
        raise TypeError(f"{class_!r} is not a subclass of {base.__module__}.{base.__name__}")
    if lacking := sorted(getattr(class_, "__abstractmethods__", ())):
        raise TypeError(f"{class_.__name__} does not define {', '.join(lacking)}")
