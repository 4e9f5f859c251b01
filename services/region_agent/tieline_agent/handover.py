"""Writes the set-points that the store has queued to the outbox. After a crash it writes them again."""

import logging
import time

from tieline._core.errors import InputError
from tieline._operations.site.outbox import write_set_points
from tieline_agent.node import Node
from tieline_agent.standing import LIST

_RETRY_SECONDS = 1.0
UNWRITABLE = "its outbox cannot be written; see its log"


def hand_over(node: Node) -> None:
    """Raises StoreError. A folder that cannot be written holds up no run."""
    queued = node.store.get("unwritten")
    if not queued or (node.unwritable and time.monotonic() < node.unwritable + _RETRY_SECONDS):
        return
    config = node.state.config
    try:
        for points in LIST.validate_json(queued) if config.outbox_folder else ():
            write_set_points(config, points)
    except InputError as error:
        if not node.unwritable:
            logging.getLogger("tieline").error("the set-points wait for the outbox: %s", error)
        node.unwritable = time.monotonic()
    else:
        node.unwritable = None
        node.store.put("unwritten", None)
