"""Drops, duplicates, reordering, crashes and full disks change no iterate."""

from collections import Counter

import pytest

from support.simulation import DISTRIBUTED, Schedule
from tieline_agent.mailbox import Mailbox, Outbox
from tieline_agent.node import Node


@pytest.mark.parametrize("method", DISTRIBUTED)
def test_faults_change_no_iterate(method):
    schedules = range(max(5, 36 // len(DISTRIBUTED)))
    faults = sum((Schedule(method, seed).check() for seed in schedules), Counter())
    assert {"dropped", "duplicated", "reordered", "crash or full disk"} <= set(faults)


def unsaved(box, letter):
    box.letters.append(letter)


@pytest.mark.parametrize(
    ("owner", "name", "mutant"),
    [(Node, "_is_duplicate", lambda *_: False), (Mailbox, "add", unsaved), (Outbox, "add", unsaved)],
    ids=["duplicate check", "save before the acknowledgement", "save before sending"],
)
def test_the_simulation_fails_without_the(monkeypatch, owner, name, mutant):
    monkeypatch.setattr(owner, name, mutant)
    with pytest.raises(AssertionError, match=r"twice|overflows|hangs|differ"):  # noqa: PT012
        for seed in range(10):
            Schedule("sadmm", seed).check()
