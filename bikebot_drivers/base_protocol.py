"""The serial protocol of the base microcontroller. firmware/bikebot_base.h is its other end."""

import struct
from binascii import crc_hqx
from typing import Generic, NamedTuple, TypeVar

from cobs import cobs

from bikebot_drivers.serial_port import Splitter

VERSION = 1
MICRO = 1_000_000  # counts per SI unit. Integers on the wire leave no way to send NaN.
ESTOP, TIMED_OUT = 0x01, 0x02  # flags

_CRC_SEED = 0xFFFF
_LONGEST_FRAME = 64


class Command(NamedTuple):
    """From the computer."""

    sequence: int
    mode: int  # a DriveMode
    timeout_ms: int
    steer: int  # µrad
    speed: int  # µm/s


class Feedback(NamedTuple):
    """From the microcontroller."""

    sequence: int
    acknowledged: int  # sequence number of the last command that it took
    time_us: int
    steer: int  # µrad
    steer_rate: int  # µrad/s
    speed: int  # µm/s
    battery_mv: int
    flags: int


# The type byte and the layout of each message.
_FORMATS: dict[type, tuple[int, struct.Struct]] = {
    Command: (1, struct.Struct("<HBBii")),
    Feedback: (2, struct.Struct("<HHIiiiIB")),
}
_MessageT = TypeVar("_MessageT", Command, Feedback)


def encode(message: Command | Feedback) -> bytes:
    """One frame. The leading delimiter cuts it off from any noise before it."""
    kind, layout = _FORMATS[type(message)]
    body = bytes((VERSION, kind)) + layout.pack(*message)
    return b"\0" + cobs.encode(body + crc_hqx(body, _CRC_SEED).to_bytes(2, "big")) + b"\0"


def is_newer(sequence: int, last: int) -> bool:
    """Whether one 16-bit sequence number comes after another, allowing for wrap."""
    return 0 < (sequence - last) & 0xFFFF < 0x8000


class Decoder(Generic[_MessageT]):
    """Finds the messages of one type in a byte stream."""

    def __init__(self, message_type: type[_MessageT]) -> None:
        self._type: type[_MessageT] = message_type
        self._kind, self._layout = _FORMATS[message_type]
        self._frames = Splitter(b"\0", _LONGEST_FRAME)
        self.rejected = 0
        self.peer_version = VERSION  # in the last frame with a good CRC

    def feed(self, data: bytes) -> list[_MessageT]:
        """Each good message that these bytes complete."""
        messages = []
        for frame in filter(None, self._frames.feed(data)):
            if payload := self._payload(frame):
                messages.append(self._type._make(self._layout.unpack(payload)))
            else:
                self.rejected += 1
        return messages

    def _payload(self, frame: bytes) -> bytes | None:
        try:
            body = cobs.decode(frame)
        except cobs.DecodeError:
            return None
        if len(body) < 4 or crc_hqx(body, _CRC_SEED):
            return None
        self.peer_version, kind, payload = body[0], body[1], body[2:-2]
        expected = (VERSION, self._kind, self._layout.size)
        return payload if (self.peer_version, kind, len(payload)) == expected else None
