"""A network namespace for each centre, joined to a hub's by a pair of virtual wires. Needs root and `ip`."""

import ctypes
import os
import subprocess
from collections.abc import Iterable
from contextlib import ExitStack
from typing import Self

HUB = "10.77.0.1"
_NETWORK = 0x40000000  # CLONE_NEWNET


def _ip(*arguments: str) -> None:
    subprocess.run(["ip", *arguments], check=True)


class Namespaces:
    """Nothing in them has a route to the machine's own network, nor one centre to another but by the hub."""

    def __init__(self, names: Iterable[str]) -> None:
        self._numbers = {name: k for k, name in enumerate(names, 1)}
        self._hub, self._made = f"tieline-{os.getpid()}", ExitStack()

    def address(self, name: str) -> str:
        return f"10.77.{self._numbers[name]}.2"

    def prefix(self, name: str) -> list[str]:
        """Of a command that is to run at this centre."""
        return ["ip", "netns", "exec", f"{self._hub}-{self._numbers[name]}"]

    def __enter__(self) -> Self:
        with ExitStack() as made:
            for space in (hub := self._hub, *(f"{self._hub}-{k}" for k in self._numbers.values())):
                _ip("netns", "add", space)
                made.callback(_ip, "netns", "delete", space)
                _ip("-n", space, "link", "set", "lo", "up")
            _ip("-n", hub, "address", "add", HUB, "dev", "lo")
            for k in self._numbers.values():
                own, wire = f"{hub}-{k}", f"wire{k}"
                _ip("-n", hub, "link", "add", wire, "type", "veth", "peer", "name", wire, "netns", own)
                for end, space in enumerate((hub, own), 1):
                    _ip("-n", space, "address", "add", f"10.77.{k}.{end}/24", "dev", wire)
                    _ip("-n", space, "link", "set", wire, "up")
                _ip("-n", own, "route", "add", HUB, "via", f"10.77.{k}.1")
            self._made = made.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._made.close()

    def enter_hub(self) -> None:
        """Moves this thread, and no other, into the hub."""
        with open(f"/run/netns/{self._hub}") as space:
            if ctypes.CDLL(None, use_errno=True).setns(space.fileno(), _NETWORK):
                raise OSError(ctypes.get_errno(), "cannot enter the hub's namespace")

    def plug(self, name: str, plugged: bool) -> None:
        _ip("-n", self._hub, "link", "set", f"wire{self._numbers[name]}", "up" if plugged else "down")
