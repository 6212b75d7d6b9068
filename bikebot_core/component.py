"""The one interface behind every node, whether it runs on ROS, in the simulator or on a bag."""

from collections.abc import Sequence
from typing import Protocol

from bikebot_core.records import Record


class Component(Protocol):
    """Takes a time and records, and returns records."""

    def step(self, now: float, inbox: Sequence[Record]) -> list[Record]:
        """Use what arrived since the last step, oldest first, and return what to publish."""
