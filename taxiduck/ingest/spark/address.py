"""Where Spark is, as the user gives it."""

import re
import socket
from dataclasses import dataclass

from taxiduck.errors import TaxiduckError, UsageError

_FORMS = "local[2] for this machine, spark://HOST:7077 for a master, or sc://HOST:15002 for Spark Connect"
_HOST = r"(?:[\w.-]+|\[[0-9a-fA-F:]+\])"
_PORT = r":\d{1,5}"
_ADDRESS = re.compile(
    rf"local(?:\[(?:[1-9]\d{{0,3}}|\*)\])?|spark://{_HOST}{_PORT}(?:,{_HOST}{_PORT})*|sc://{_HOST}(?:{_PORT})?(?:/(?:;.*)?)?"
)
_CONNECT_PORT = 15002


@dataclass(frozen=True)
class Address:
    url: str

    def __str__(self) -> str:
        """Without Spark Connect's parameters, which may hold a token."""
        return self.url.partition(";")[0].rstrip("/")

    @property
    def is_local(self) -> bool:
        return self.url.startswith("local")

    @property
    def is_connect(self) -> bool:
        return self.url.startswith("sc://")

    @property
    def servers(self) -> list[tuple[str, int]]:
        """A standalone cluster may have standby masters."""
        found = re.findall(rf"({_HOST})(?::(\d+))?", str(self).partition("://")[2])
        return [(host.strip("[]"), int(port or _CONNECT_PORT)) for host, port in found]

    def require_listener(self) -> None:
        """Spark itself would try again for minutes."""
        cause = None
        for server in self.servers:
            try:
                socket.create_connection(server, timeout=10).close()
                return
            except (OSError, UnicodeError) as error:
                cause = getattr(error, "strerror", None) or error
        if cause:
            raise TaxiduckError(f"Spark cannot be reached at {self} ({cause}). Check the address, and that it is up.")


def parse_address(text: str | None) -> Address:
    if not text:
        raise UsageError(f"--engine spark needs --spark ADDRESS: {_FORMS}.")
    address = Address(text.strip())
    if not _ADDRESS.fullmatch(address.url) or not all(0 < port < 2**16 for _, port in address.servers):
        raise UsageError(f"{str(address)!r} is not an address of Spark. Give {_FORMS}.")
    return address
