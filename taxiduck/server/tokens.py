"""Who may call what. Tokens come from the environment, since a command line can be seen by other users."""

import re
from collections.abc import Mapping
from hmac import compare_digest

from taxiduck.errors import UsageError

FULL, REPORT, MAP = "TAXIDUCK_TOKEN", "TAXIDUCK_REPORT_TOKEN", "TAXIDUCK_MAP_TOKEN"
SHORTEST_TOKEN = 16
MAKE_ONE = "python -c 'import secrets; print(secrets.token_urlsafe())'"
_PLANNERS_PATHS = ("/report", "/v1/plan")  # they show money, and every driver's shifts


class Tokens:
    def __init__(self, environment: Mapping[str, str]) -> None:
        self._tokens = {name: environment[name] for name in (FULL, REPORT, MAP) if name in environment}
        for name, token in self._tokens.items():
            if not re.fullmatch(rf"[\w.~-]{{{SHORTEST_TOKEN},}}", token, re.ASCII):  # so that it fits a link as it is
                raise UsageError(
                    f"{name} must be {SHORTEST_TOKEN} or more letters, digits, - or _. Make one with {MAKE_ONE}."
                )
        if self._tokens and FULL not in self._tokens:
            raise UsageError(f"{next(iter(self._tokens))} is set, so {FULL} must be too. Make one with {MAKE_ONE}.")
        if len(set(self._tokens.values())) < len(self._tokens):
            raise UsageError(f"{', '.join(self._tokens)} must all differ, or a token for reading could do more.")

    def __bool__(self) -> bool:
        return bool(self._tokens)

    def name_of(self, token: str) -> str | None:
        given = token.encode(errors="replace")
        return next((name for name, own in self._tokens.items() if compare_digest(given, own.encode())), None)


def may_call(name: str, method: str, path: str) -> bool:
    if name == FULL:
        return True
    return method == "GET" and (name == REPORT or not path.startswith(_PLANNERS_PATHS))
