"""A serial port that never waits, has one owner, and comes back after being unplugged."""

import errno
import fcntl
import math
import os
import select
import sys
import termios
from contextlib import suppress

import serial

from bikebot_core.errors import DeviceError

# pyserial's failures are OSErrors, except those of termios and of unsupported settings.
_PORT_ERRORS = (OSError, termios.error, ValueError)
_REOPEN_PERIOD = 0.25  # s
_MOST_PER_READ = 1 << 17  # bytes, so that a babbling device cannot hold the loop
_REMEDIES = {
    errno.ENOENT: "there is no such port; check the cable and the udev rule",
    errno.EACCES: "permission denied; join the dialout group and log in again",
    errno.EAGAIN: "another program holds it; stop that one first",
    errno.EBUSY: "another program holds it; stop that one first",
}


def drain(descriptor: int) -> bytes:
    """Everything that is waiting on a non-blocking descriptor. Raises OSError once it is dead."""
    data = b""
    try:
        while len(data) < _MOST_PER_READ:
            chunk = os.read(descriptor, 4096)
            if not chunk:
                raise OSError(errno.ENODEV, "disconnected")
            data += chunk
    except BlockingIOError:
        pass
    return data


def _take_delivered(descriptor: int) -> bytes:
    """Only what the kernel has delivered. `drain` also waits for its low-priority tty worker."""
    count = int.from_bytes(fcntl.ioctl(descriptor, termios.FIONREAD, bytes(4)), sys.byteorder)
    return os.read(descriptor, count) if count else b""


class SerialPort:
    """Only the constructor raises. A later failure shows in `connected`, and `read` retries."""

    def __init__(self, path: str, baud: int, real_time: bool = False) -> None:
        self.path = path
        self._take = _take_delivered if real_time else drain
        self._baud = baud
        self._port: serial.Serial | None = None
        self._descriptor = -1
        self._tried_at = -math.inf
        self._readable = select.epoll()
        try:
            self._open()
        except _PORT_ERRORS as error:
            self._readable.close()
            remedy = _REMEDIES.get(getattr(error, "errno", 0), f"not usable as a port ({error})")
            raise DeviceError(f"{path}: {remedy}") from None

    @property
    def connected(self) -> bool:
        """False from a failed read or write until the port has been opened again."""
        return self._port is not None

    def fileno(self) -> int:
        """A descriptor that is readable when bytes wait. It outlives reconnections."""
        return self._readable.fileno()

    def read(self, now: float) -> bytes:
        """Everything that has arrived."""
        try:
            if not self._port:
                if now - self._tried_at < _REOPEN_PERIOD:
                    return b""
                self._tried_at = now
                self._open()
            return self._take(self._descriptor)
        except _PORT_ERRORS:
            self._drop()
            return b""

    def write(self, data: bytes) -> bool:
        """Whether all of it was queued. A full queue is emptied, since it could only be stale."""
        if not self._port:
            return False
        try:
            with suppress(BlockingIOError):
                if os.write(self._descriptor, data) == len(data):
                    return True
            self._port.reset_output_buffer()
        except _PORT_ERRORS:
            self._drop()
        return False

    def set_baud(self, baud: int) -> None:
        """Change speed at once, without waiting for what is still being sent."""
        self._baud = baud
        try:
            if self._port:
                self._port.baudrate = baud
        except _PORT_ERRORS:
            self._drop()

    def close(self) -> None:
        """Give the port up for good."""
        self._drop()
        self._tried_at = math.inf
        self._readable.close()

    def _open(self) -> None:
        # An inter-byte timeout sets VMIN, which lets a read tell "empty" from "unplugged".
        port = serial.Serial(self.path, self._baud, inter_byte_timeout=0, exclusive=True)
        with suppress(*_PORT_ERRORS):  # only some adapters have this mode
            port.set_low_latency_mode(True)
        self._port, self._descriptor = port, port.fileno()
        self._readable.register(self._descriptor, select.EPOLLIN)

    def _drop(self) -> None:
        port, self._port = self._port, None
        if port:
            with suppress(*_PORT_ERRORS):
                self._readable.unregister(self._descriptor)
            with suppress(*_PORT_ERRORS):
                port.close()


class Splitter:
    """Cuts a byte stream at a delimiter. Of an overlong piece only the end is kept."""

    def __init__(self, delimiter: bytes, longest: int) -> None:
        self._delimiter = delimiter
        self._longest = longest
        self._rest = b""

    def feed(self, data: bytes) -> list[bytes]:
        """The pieces that these bytes complete."""
        pieces = (self._rest + data).split(self._delimiter)
        self._rest = pieces.pop()[-self._longest :]
        return pieces
