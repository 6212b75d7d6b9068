"""One node's topics, as raw CDR and without an executor.

rclpy's executor and message objects cost about half a core at 1 kHz. Taking bytes straight from
a subscription costs a few microseconds, so the loops do that, and wait on a bare wait set.
"""

import time
from collections import deque
from collections.abc import Iterable
from importlib import import_module
from operator import itemgetter
from typing import Any, NamedTuple

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from bikebot_core.records import LoopTiming, Waypoints
from bikebot_ros.graph import BACKGROUND, STREAMS, TOPICS, UNSCHEDULED, NodeSpec

_KEPT_BY_READER = 1000  # messages: 2.5 s of the fastest topic
_KEPT_BY_WRITER = 100
_KEPT_PATHS = 10


class Arrival(NamedTuple):
    """One message as it came."""

    time: float  # s, on the clock of the stamps
    kind: type
    data: bytes


class _NoExecutor(ReentrantCallbackGroup):
    """Keeps the executor that serves a node's services away from its subscriptions."""

    def can_execute(self, entity: Any) -> bool:
        return False


def message_class(kind: type) -> Any:
    """The generated class of the message that carries this record."""
    package, folder, name = TOPICS[kind].message_type.split("/")
    return getattr(import_module(f"{package}.{folder}"), name)


def qos(depth: int, *, reliable: bool = True, durable: bool = False) -> QoSProfile:
    """A keep-last profile."""
    return QoSProfile(
        depth=depth,
        reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
        durability=DurabilityPolicy.TRANSIENT_LOCAL if durable else DurabilityPolicy.VOLATILE,
    )


def _reader_profiles(kind: type, lockstep: bool) -> list[QoSProfile]:
    if kind is Waypoints:  # no one profile hears both a path latched earlier and a volatile one
        return [qos(_KEPT_PATHS, durable=True), qos(_KEPT_PATHS)]
    lossless = lockstep and kind not in UNSCHEDULED
    reliable = lossless or kind not in STREAMS
    return [qos(_KEPT_BY_READER, reliable=reliable, durable=TOPICS[kind].latched)]


class _Inlet:
    """One topic's subscriptions. A message that comes through two of them is taken once."""

    def __init__(self, node: Node, kind: type, lockstep: bool) -> None:
        self._kind, self._class = kind, message_class(kind)
        name, group = TOPICS[kind].name, _NoExecutor()
        self.handles = [
            node.create_subscription(
                self._class, name, lambda _: None, profile, callback_group=group, raw=True
            ).handle
            for profile in _reader_profiles(kind, lockstep)
        ]
        self._unpaired: deque[tuple[bool, int]] = deque(maxlen=_KEPT_PATHS)

    def take(self) -> Arrival | None:
        for handle in self.handles:
            while taken := handle.take_message(self._class, True):
                data, info = taken
                if len(self.handles) == 1 or not self._is_twin(handle, data):
                    received = info.get("received_timestamp") or time.time_ns()
                    return Arrival(received * 1e-9, self._kind, data)
        return None

    def _is_twin(self, handle: Any, data: bytes) -> bool:
        first, digest = handle is self.handles[0], hash(data)
        if (not first, digest) in self._unpaired:
            self._unpaired.remove((not first, digest))
            return True
        self._unpaired.append((first, digest))
        return False


class _Waiter:
    """Sleeps until one of some subscriptions has a message."""

    def __init__(self, node: Node, inlets: Iterable[_Inlet]) -> None:
        self._handles = [handle for inlet in inlets for handle in inlet.handles]
        size = max(len(self._handles), 1)
        self._set = rclpy_implementation.WaitSet(size, 0, 0, 0, 0, 0, node.context.handle)

    def wait(self, timeout: float) -> None:
        self._set.clear_entities()
        for handle in self._handles:
            self._set.add_subscription(handle)
        self._set.wait(int(timeout * 1e9))


class Wire:
    """The publishers and subscriptions that a node's description asks for."""

    def __init__(self, node: Node, spec: NodeSpec, lockstep: bool) -> None:
        self._node = node
        self._inlets = {kind: _Inlet(node, kind, lockstep) for kind in spec.inputs}
        self._waiters = {kind: _Waiter(node, [inlet]) for kind, inlet in self._inlets.items()}
        self._any = _Waiter(node, (self._inlets[k] for k in spec.inputs if k not in BACKGROUND))
        self._publishers: dict[type, Any] = {}
        self.advertise(*spec.outputs, LoopTiming)

    def advertise(self, *kinds: type) -> None:
        """Get ready to publish these records."""
        for kind in kinds:
            profile = qos(1, durable=True) if TOPICS[kind].latched else qos(_KEPT_BY_WRITER)
            publisher = self._node.create_publisher(message_class(kind), TOPICS[kind].name, profile)
            self._publishers[kind] = publisher

    def publish(self, kind: type, data: bytes) -> None:
        """Send one encoded record."""
        self._publishers[kind].publish(data)

    def drain(self, kinds: Iterable[type] | None = None) -> list[Arrival]:
        """Everything that has come on these topics, or on all, oldest first."""
        arrivals = []
        for inlet in self._inlets.values() if kinds is None else map(self._inlets.get, kinds):
            while inlet and (arrival := inlet.take()):
                arrivals.append(arrival)
        if len(arrivals) > 1:
            arrivals.sort(key=itemgetter(0))
        return arrivals

    def take(self, kind: type, timeout: float) -> Arrival | None:
        """The next message on one topic, waiting for it if need be."""
        inlet = self._inlets[kind]
        if arrival := inlet.take():
            return arrival
        self._waiters[kind].wait(timeout)
        return inlet.take()

    def wait(self, timeout: float) -> None:
        """Sleep until a message has come that calls for a step."""
        self._any.wait(timeout)

    def reader_count(self, kind: type) -> int:
        """How many subscriptions our publisher of this record has matched."""
        return self._publishers[kind].get_subscription_count()

    def publisher_count(self, kind: type) -> int:
        """How many publishers of this record have been discovered."""
        return self._node.count_publishers(self._node.resolve_topic_name(TOPICS[kind].name))
