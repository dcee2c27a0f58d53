"""Where a page's server listens, and the names it answers to."""

import ipaddress
import os
import socket
from urllib.parse import urlsplit

from ..errors import SinkError, UsageError

USUAL_PORT = 8642


class Address:
    """A listening socket. Messages call the page by `name`."""

    def __init__(self, host: str, port: int | None, name: str = "preview") -> None:
        self.name = name
        if port is not None and not 0 <= port <= 65535:
            raise UsageError(f"the {name}'s port must be from 0 to 65535, not {port}")
        host = host.strip("[]").lower()
        try:
            self.socket = _listen(host, USUAL_PORT if port is None else port, name)
        except SinkError:
            if port is not None:
                raise
            self.socket = _listen(host, 0, name)

        bound_host, bound_port = self.socket.getsockname()[:2]
        bound = ipaddress.ip_address(bound_host)
        self.is_loopback = bound.is_loopback
        self._names = {"localhost", host}
        if not self.is_loopback:
            machine = socket.gethostname().lower()
            self._names |= {machine, machine.split(".")[0] + ".local"}

        if bound.is_unspecified:
            bound_host = "127.0.0.1" if bound.version == 4 else "::1"
        shown = f"[{bound_host}]" if bound.version == 6 else bound_host
        self.url = f"http://{shown}:{bound_port}/"

    def answers_to(self, host_header: str) -> bool:
        """Whether a request's Host is ours.

        A web site can point its own name at this machine and so read the camera (DNS rebinding), but
        the browser still sends that name. The port is not compared, so that tunnels work.
        """
        try:
            name = urlsplit(f"//{host_header}").hostname or ""
            return name in self._names or ipaddress.ip_address(name).is_loopback or not self.is_loopback
        except ValueError:  # a name, and none of ours
            return False


def _listen(host: str, port: int, name: str) -> socket.socket:
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise UsageError(f"the {name} cannot listen on {host!r}: no such host") from None
    family, *_, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    try:
        return socket.create_server(address, family=family)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise SinkError(f"the {name} cannot listen on {host}, port {port}: {cause}") from None
