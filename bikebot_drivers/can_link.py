"""A CAN bus that never waits. A frame is its id, with SocketCAN's flag bits, and its data."""

import socket
from binascii import hexlify, unhexlify
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from typing import Protocol

import can

from bikebot_core.errors import DeviceError
from bikebot_drivers.serial_port import SerialPort, Splitter

Frame = tuple[int, bytes]
EXTENDED = 1 << 31
ERROR = 1 << 29
BUS_OFF = 0x40  # among the class bits of an error frame's id

_MOST_PER_READ = 256  # frames, so that a flooded bus cannot hold the loop
_SLCAN_BITRATES = {125_000: b"S4", 250_000: b"S5", 500_000: b"S6", 1_000_000: b"S8"}
_BUS_ERRORS = (can.CanError, OSError, ValueError)


class CanLink(Protocol):
    """One bus. After it is open, no call raises."""

    def send(self, frames: Iterable[Frame]) -> bool:
        """Whether all were queued. What was not is dropped, never kept for later."""

    def receive(self, now: float) -> list[Frame]:
        """The frames from other nodes, and the error frames, that have arrived."""

    def close(self) -> None:
        """Release the bus."""


def open_link(interface: str, channel: str, bitrate: int, real_time: bool = False) -> CanLink:
    """Open a bus for this process alone. Raises DeviceError."""
    if interface == "slcan":
        return _SlcanLink(channel, bitrate, real_time)
    return _PythonCanLink(interface, channel, bitrate)


class _PythonCanLink:
    def __init__(self, interface: str, channel: str, bitrate: int) -> None:
        self._claim = _claim(interface, channel)
        try:
            self._bus = can.Bus(channel, interface, bitrate=bitrate, ignore_config=True)
        except Exception as error:  # each back end fails in its own way
            self._claim.close()
            remedy = "check the adapter, and the leg's `interface` and `channel`"
            raise DeviceError(f"{channel}: cannot open {interface} ({error}); {remedy}") from None

    def send(self, frames: Iterable[Frame]) -> bool:
        try:
            for can_id, data in frames:
                message = can.Message(
                    arbitration_id=can_id & ~EXTENDED, is_extended_id=can_id >= EXTENDED, data=data
                )
                self._bus.send(message, 0)
        except _BUS_ERRORS:
            return False
        return True

    def receive(self, now: float) -> list[Frame]:
        frames: list[Frame] = []
        with suppress(*_BUS_ERRORS):
            for _ in range(_MOST_PER_READ):
                if (message := self._bus.recv(0)) is None:
                    break
                # Error classes overlap actuator ids, and a local command can look like a reply.
                if message.is_error_frame:
                    frames.append((message.arbitration_id | ERROR, b""))
                elif message.is_rx and not message.is_remote_frame:
                    flag = EXTENDED if message.is_extended_id else 0
                    frames.append((message.arbitration_id | flag, bytes(message.data)))
        return frames

    def close(self) -> None:
        with suppress(*_BUS_ERRORS):
            self._bus.shutdown()
        self._claim.close()


def _claim(interface: str, channel: str) -> socket.socket:
    """A lock that the kernel frees however its owner ends. Nothing listens on it."""
    claim = socket.socket(socket.AF_UNIX)
    try:
        claim.bind(f"\0bikebot/{interface}/{channel}".encode()[:100])
    except OSError:
        claim.close()
        raise DeviceError(f"{channel}: another Bikebot holds it; stop that one first") from None
    return claim


class _SlcanLink:
    """python-can's own reads byte by byte and waits on every call, which 1 kHz cannot afford."""

    def __init__(self, channel: str, bitrate: int, real_time: bool) -> None:
        path, _, baud = channel.partition("@")
        if bitrate not in _SLCAN_BITRATES or not (baud or "0").isdecimal():
            raise DeviceError(
                f"{channel}: slcan takes PORT[@BAUD] at {list(_SLCAN_BITRATES)} bit/s"
            )
        self._port = SerialPort(path, int(baud or 115200), real_time)
        self._decoder = SlcanDecoder()
        self._opening = b"C\r" + _SLCAN_BITRATES[bitrate] + b"\rO\r"
        self._port.write(self._opening)

    def send(self, frames: Iterable[Frame]) -> bool:
        return self._port.write(encode_slcan(frames))

    def receive(self, now: float) -> list[Frame]:
        was_connected = self._port.connected
        data = self._port.read(now)
        if not was_connected:
            self._port.write(self._opening)
        return self._decoder.feed(data)

    def close(self) -> None:
        # The channel stays open, since closing it would discard the last frames unsent.
        self._port.close()


def encode_slcan(frames: Iterable[Frame]) -> bytes:
    """The frames as lines of slcan text."""
    return b"".join(map(_slcan_line, frames))


@lru_cache(maxsize=16)  # most ticks repeat the last one's frames
def _slcan_line(frame: Frame) -> bytes:
    can_id, data = frame
    start = b"T%08X" % (can_id ^ EXTENDED) if can_id >= EXTENDED else b"t%03X" % can_id
    return b"%s%d%s\r" % (start, len(data), hexlify(data).upper())


class SlcanDecoder:
    """Finds the data frames in slcan text. Acknowledgements and broken lines are passed over."""

    def __init__(self) -> None:
        self._lines = Splitter(b"\r", 64)

    def feed(self, data: bytes) -> list[Frame]:
        """Each frame that these bytes complete."""
        frames: list[Frame] = []
        for line in self._lines.feed(data):
            # No digit is a `t`, so the last one starts the frame, whatever noise precedes it.
            standard, extended = line.rfind(b"t"), line.rfind(b"T")
            start, digits, flag = (
                (standard, 3, 0) if standard > extended else (extended, 8, EXTENDED)
            )
            length_at = start + 1 + digits
            try:
                can_id = int(line[start + 1 : length_at], 16)
                length = line[length_at] - 48
                payload = unhexlify(line[length_at + 1 : length_at + 1 + 2 * length])
            except (ValueError, IndexError):
                continue
            # Some adapters add four digits of time.
            whole = len(line) - length_at - 1 - 2 * length in (0, 4)
            if start >= 0 and whole and len(payload) == length <= 8 and 0 <= can_id < ERROR:
                frames.append((can_id | flag, payload))
        return frames
