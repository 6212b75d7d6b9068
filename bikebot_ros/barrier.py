"""Keeps nodes in lockstep with a conductor, which is the simulator or a bag player.

Data travels on ROS topics as it does on the robot. Beside them, a Unix socket to each node
carries only the schedule: the conductor names the millisecond and the messages that the node
must have received first, and the node answers with the messages that it published. The order is
that of `scheduler.py` whatever the load, and a node that dies closes its socket and drops out.
"""

import json
import os
import signal
import socket
import struct
import time
from array import array
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from bikebot_core.errors import BikebotError
from bikebot_core.parameters import Config
from bikebot_ros.graph import NODES, RECORDER, TOPICS, NodeSpec
from bikebot_ros.process import STOP

_KINDS = tuple(TOPICS)
_INDEX = {kind: index for index, kind in enumerate(_KINDS)}
_MAX_PACKET = 1 << 16
_POLL = 0.1  # s between looks at STOP
_JOIN_TIMEOUT = 180.0  # s: the first start compiles


class Briefing(NamedTuple):
    """What a node is told when it joins."""

    config: Config
    lockstep: bool


class Cue(NamedTuple):
    """One turn of one node."""

    millisecond: int
    deliveries: list[tuple[int, type]]  # each message to take first, and when it counts as come


class _Link:
    """One end of the socket. Nothing sent is empty, so an empty packet means the end."""

    def __init__(self, connection: socket.socket) -> None:
        self.connection = connection
        connection.setblocking(True)
        timeout = struct.pack("ll", 0, int(_POLL * 1e6))
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVTIMEO, timeout)

    def send(self, packet: bytes | array) -> None:
        with suppress(ConnectionError):  # the next `receive` finds that the other end has gone
            self.connection.send(packet)

    def receive(self) -> bytes:
        while not STOP.is_set():
            try:
                return self.connection.recv(_MAX_PACKET)
            except BlockingIOError:
                continue
            except ConnectionError:
                break
        return b""


def _new_socket() -> socket.socket:
    return socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)


def _address(name: str) -> str:
    return f"\0bikebot-{name}"  # abstract, so it leaves no file behind


class Member:
    """A node's side of the barrier."""

    def __init__(self, conductor: str, name: str) -> None:
        connection, deadline = _new_socket(), time.monotonic() + _JOIN_TIMEOUT
        while connection.connect_ex(_address(conductor)):
            if time.monotonic() > deadline:
                raise BikebotError(f"no simulator or player named {conductor} has started")
            time.sleep(_POLL)
        self._link = _Link(connection)
        self._link.send(name.encode())
        if not (packet := self._link.receive()):
            raise SystemExit(0)  # the conductor says why it left
        config, lockstep = json.loads(packet)
        self.briefing = Briefing(Config.model_validate_json(config), lockstep)

    def roll_call(self) -> list[NodeSpec]:
        """Say that this node has started, and wait to hear which others have."""
        self.report()
        return [NODES[name] for name in self._link.receive().decode().split()]

    def report(self, published: Iterable[type] = ()) -> None:
        """Say that this node is ready for its next turn, and what it published in the last."""
        self._link.send(bytes([0, *map(_INDEX.__getitem__, published)]))

    def next_cue(self) -> Cue | None:
        """Wait for this node's turn. None once the ride is over."""
        if not (numbers := array("i", self._link.receive())):
            return None
        kinds = map(_KINDS.__getitem__, numbers[2::2])
        return Cue(numbers[0], list(zip(numbers[1::2], kinds, strict=True)))


@dataclass(slots=True)
class _Seat:
    spec: NodeSpec
    link: _Link
    pid: int
    inbox: list[int] = field(default_factory=list)


class Conductor:
    """The side that keeps the time. Closing it ends every node that joined."""

    def __init__(self, name: str | None) -> None:
        self._listener = _new_socket()
        self._listener.bind(_address(name) if name else "")  # with no name, nobody can join
        self._listener.listen(16)
        self._listener.settimeout(_POLL)
        self._seats: list[_Seat] = []

    def gather(
        self, cast: Sequence[NodeSpec], briefing: Briefing, gone: Callable[[], Collection[str]]
    ) -> None:
        """Brief each node, and wait until all have started. `gone` names those known to be dead."""
        packet = json.dumps([briefing.config.model_dump_json(), briefing.lockstep])
        awaited = {spec.name: spec for spec in cast}
        deadline = time.monotonic() + _JOIN_TIMEOUT
        while awaited and not STOP.is_set():
            for name in list(awaited) if time.monotonic() > deadline else gone():
                if awaited.pop(name, None):
                    _absent(name)
            with suppress(TimeoutError):
                self._admit(self._listener.accept()[0], awaited, packet.encode())
        self._seats.sort(key=lambda seat: cast.index(seat.spec))
        self._await_reports()

    def introduce(self, leader: NodeSpec) -> list[NodeSpec]:
        """Tell each node who takes part, wait until it has found them, and return them."""
        present = [leader, *(seat.spec for seat in self._seats)]
        for seat in self._seats:
            seat.link.send(" ".join(spec.name for spec in present).encode())
        self._await_reports()
        return present

    def _await_reports(self) -> None:
        for seat in list(self._seats):
            if not seat.link.receive() and not STOP.is_set():
                self._drop(seat)
                _absent(seat.spec.name)

    def _admit(
        self, connection: socket.socket, awaited: dict[str, NodeSpec], packet: bytes
    ) -> None:
        peer = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12)
        link = _Link(connection)
        if spec := awaited.pop(link.receive().decode(errors="replace"), None):
            self._seats.append(_Seat(spec, link, struct.unpack("3i", peer)[0]))
            link.send(packet)
        else:
            connection.close()

    def deliver(self, millisecond: int, kinds: Iterable[type]) -> None:
        """Count messages, already published, as arriving at this millisecond."""
        for kind in kinds:
            for seat in self._seats:
                if kind in seat.spec.inputs:
                    seat.inbox += millisecond, _INDEX[kind]

    def step(self, millisecond: int, also: Collection[NodeSpec] = ()) -> list[type]:
        """Give a turn to every node that is due and to `also`. Returns what they published."""
        due = []
        for seat in self._seats:
            period = seat.spec.period_ms
            if (millisecond % period == 0 if period else seat.inbox) or seat.spec in also:
                self._cue(seat, millisecond)
                due.append(seat)
        published: list[type] = []
        for seat in due:
            if packet := seat.link.receive():
                published += map(_KINDS.__getitem__, packet[1:])
            else:
                self._drop(seat)
        return published

    def release(self) -> None:
        """Start the nodes on their own clocks, in place of giving them turns."""
        for seat in self._seats:
            self._cue(seat, 0)

    def flush(self, millisecond: int) -> None:
        """Let the recorder write what has been delivered since its last turn."""
        for seat in self._seats:
            if seat.spec is RECORDER:
                self._cue(seat, millisecond)
                seat.link.receive()

    def kill(self, name: str) -> None:
        """Send SIGKILL to one node."""
        for seat in list(self._seats):
            if seat.spec.name == name:
                with suppress(ProcessLookupError):
                    os.kill(seat.pid, signal.SIGKILL)
                self._drop(seat)

    def close(self) -> None:
        """End the ride."""
        for seat in list(self._seats):
            self._drop(seat)
        self._listener.close()

    def _cue(self, seat: _Seat, millisecond: int) -> None:
        seat.link.send(array("i", [millisecond, *seat.inbox]))
        seat.inbox.clear()

    def _drop(self, seat: _Seat) -> None:
        self._seats.remove(seat)
        seat.link.connection.close()


def _absent(name: str) -> None:
    if name != RECORDER.name:  # the ride goes ahead without its bag
        raise BikebotError(f"the node {name} did not start")
