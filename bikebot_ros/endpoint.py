"""A ROS node that speaks in records."""

import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import rclpy
from pydantic import ValidationError
from rclpy.context import Context
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from bikebot_core.errors import InputError
from bikebot_core.parameters import Config
from bikebot_core.records import Parameters, Record
from bikebot_ros.clock import Clock, RealClock
from bikebot_ros.graph import BALANCE_CONTROLLER, TOPICS, NodeSpec
from bikebot_ros.messages import decode, encode, unpacker
from bikebot_ros.network import limit_discovery
from bikebot_ros.process import STOP
from bikebot_ros.wire import Arrival, Wire

_POLL = 0.05  # s
_BELIEVABLE_AGE = 1.0  # s: a stamp further from its arrival is from some other clock
_PATIENCE = 30.0  # s of waiting for the middleware


@contextmanager
def ros_node(spec: NodeSpec, ros_arguments: Sequence[str] = ()) -> Iterator[Node]:
    """An rclpy node in a context of its own. Signals are left to the caller."""
    local, context = limit_discovery(), Context()
    try:
        rclpy.init(
            args=[spec.name, *ros_arguments],
            context=context,
            signal_handler_options=SignalHandlerOptions.NO,
        )
    except RuntimeError as error:
        raise InputError(f"ROS refused to start: {error}") from None
    try:
        node = Node(
            spec.name,
            context=context,
            start_parameter_services=spec is BALANCE_CONTROLLER,
            automatically_declare_parameters_from_overrides=True,
        )
        if not local and spec is BALANCE_CONTROLLER:
            node.get_logger().warning("BIKEBOT_NETWORK=1: other machines can command this robot")
        try:
            yield node
        finally:
            node.destroy_node()
    finally:
        context.try_shutdown()


class Endpoint:
    """Sends and receives one node's records, on a real or a lockstep clock."""

    def __init__(self, node: Node, spec: NodeSpec, lockstep: bool) -> None:
        self.wire = Wire(node, spec, lockstep)
        self.clock = Clock() if lockstep else RealClock()
        self._spec = spec
        self._logger = node.get_logger()
        self._refused: set[type] = set()
        for kind in TOPICS:
            unpacker(kind)  # reads the definition now, and not in the loop

    def publish(self, records: Iterable[Record]) -> list[type]:
        """Send records, and return their kinds."""
        kinds = []
        for record in records:
            kinds.append(type(record))
            self.wire.publish(kinds[-1], encode(record, self.clock.offset_ns))
        return kinds

    def records(self, arrivals: Iterable[Arrival]) -> list[Record]:
        """Decode messages. One that makes no sense is dropped: a watchdog sees the gap."""
        records, offset_ns = [], self.clock.offset_ns
        for stamp, kind, data in arrivals:
            arrived = stamp - offset_ns * 1e-9
            try:
                record: Any = decode(kind, data, arrived, offset_ns)
                if kind is Parameters:
                    _check_parameters(record)
                on_our_clock = abs(record.time - arrived) < _BELIEVABLE_AGE
                records.append(record if on_our_clock else record._replace(time=arrived))
            except InputError as error:
                if kind not in self._refused:
                    self._refused.add(kind)
                    self._logger.error(f"dropping bad messages on {error}")
        return records

    def collect(self, deliveries: Iterable[tuple[int, type]]) -> list[Arrival]:
        """In lockstep: wait for each message that is due, as (millisecond, kind), in turn."""
        arrivals = []
        for millisecond, kind in deliveries:
            if arrival := self.wire.take(kind, _POLL) or self._take_patiently(kind):
                arrivals.append(Arrival(millisecond / 1000, kind, arrival.data))
        return arrivals

    def _take_patiently(self, kind: type) -> Arrival | None:
        for _ in _polls():
            if arrival := self.wire.take(kind, _POLL):
                return arrival
        if not STOP.is_set():
            self._logger.error(f"a message on {TOPICS[kind].name} was lost; going on without it")
        return None

    def await_discovery(self, cast: Sequence[NodeSpec]) -> None:
        """Wait until this node and the cast have found each other, so that no message is lost."""
        wire, spec = self.wire, self._spec
        fed = [kind for kind in spec.inputs if any(kind in node.outputs for node in cast)]
        readers = {kind: sum(kind in node.inputs for node in cast) for kind in spec.outputs}
        for _ in _polls():
            heard = all(wire.reader_count(kind) >= count for kind, count in readers.items())
            if heard and all(map(wire.publisher_count, fed)):
                return
            time.sleep(_POLL)


def _check_parameters(record: Parameters) -> None:
    try:
        Config.model_validate_json(record.json)
    except ValidationError as error:
        raise InputError(f"{TOPICS[Parameters].name}: {error.errors()[0]['msg']}") from None


def _polls() -> Iterator[None]:
    deadline = time.monotonic() + _PATIENCE
    while time.monotonic() < deadline and not STOP.is_set():
        yield
