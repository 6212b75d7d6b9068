"""The `recorder` node: writes every topic to a bag, in a process that the ride never waits for."""

from collections.abc import Sequence

from bikebot_core.errors import InputError
from bikebot_ros.graph import RECORDER
from bikebot_ros.host import hosted
from bikebot_ros.options import Options
from bikebot_ros.wire import Arrival
from bikebot_tools.bags.writer import BagWriter


def main(options: Options) -> None:
    """Record until stopped. Messages are logged at the time when they reached this node."""
    if not options.bag:
        raise InputError("--bag must name a new folder")
    with hosted(RECORDER, options) as host, BagWriter(options.bag) as bag:

        def record(_now: float, arrivals: Sequence[Arrival]) -> list[type]:
            for arrival in arrivals:
                bag.write_raw(*arrival)
            return []

        host.run_raw(record)
