"""The listening socket, and the host names that the page answers to there."""

import errno
import socket
import warnings
from collections.abc import Iterable
from contextlib import suppress
from ipaddress import ip_address
from typing import Self

import uvicorn
from starlette.types import ASGIApp

from postcast.errors import PostcastError, PostcastWarning

LOOPBACK_NAMES = frozenset({"localhost", "127.0.0.1", "::1"})


def allowed_hosts(address: str, more: Iterable[str]) -> frozenset[str] | None:
    """None stands for any. On loopback, a foreign name means that another site's script is
    reaching for the page through DNS rebinding."""
    names = frozenset(name.lower().strip("[]") for name in more)
    if not ip_address(address).is_loopback:
        warnings.warn(
            f"the page has no login, and whoever can reach {address} can read the archive",
            PostcastWarning,
            stacklevel=2,
        )
        if not names:
            return None
    return names | LOOPBACK_NAMES | {address}


class Listener:
    """Binds at once, so that a port in use is a user's error and port 0 has its number."""

    def __init__(self, host: str, port: int) -> None:
        self._name = host.strip("[]")
        try:
            family = socket.AF_INET6 if ":" in host else socket.AF_INET
            self._socket = socket.create_server((self._name, port), family=family)
        except (OSError, TypeError, UnicodeError) as error:
            taken = getattr(error, "errno", None) in (errno.EADDRINUSE, errno.EACCES)
            reason = str(getattr(error, "strerror", error)).partition(" (while")[0]
            raise PostcastError(
                f"cannot listen on {host}:{port} ({reason}); "
                f"choose another {'--port' if taken else '--host'}"
            ) from None
        self._address, port = self._socket.getsockname()[:2]
        self.url = f"http://{f'[{self._address}]' if ':' in host else self._address}:{port}/"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._socket.close()

    def hosts(self, more: Iterable[str]) -> frozenset[str] | None:
        names = allowed_hosts(self._address, more)
        return names and names | {self._name.lower()} - {""}

    def serve(self, app: ASGIApp) -> None:
        """Until Ctrl-C or SIGTERM."""
        config = uvicorn.Config(app, log_level="warning", server_header=False, ws="none")
        with suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([self._socket])
