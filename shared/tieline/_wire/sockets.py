"""Where a service listens."""

import socket
from pathlib import Path

from tieline._core.errors import InputError


def listen(config_path: Path, host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return without_delay(socket.create_server((host, port), family=family, dualstack_ipv6=host == "::"))
    except (OSError, TypeError) as error:
        raise InputError(f"{config_path}: cannot listen on {host}, port {port}: {error}") from None


def without_delay(listening: socket.socket) -> socket.socket:
    """Connections inherit this. asyncio sets it only on sockets that it has made itself."""
    listening.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listening
