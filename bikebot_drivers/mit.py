"""CubeMars AK actuators in MIT mode, in both wire formats. Values are at the output shaft.

The actuator applies torque + stiffness (position − q) + damping (velocity − q'), in SI units.
"""

import math
import struct
from abc import ABC, abstractmethod
from typing import NamedTuple

from bikebot_core.parameters.devices import Actuator
from bikebot_drivers.can_link import EXTENDED, Frame

MAX_STIFFNESS = 500.0  # N m/rad
MAX_DAMPING = 5.0  # N m s/rad
ERRORS = {
    1: "motor hot",
    2: "over-current",
    3: "over-voltage",
    4: "under-voltage",
    5: "encoder fault",
    6: "MOSFETs hot or phases unbalanced",
    7: "stall",
}
V3_FEEDBACK = struct.Struct(">hhhbB")

_V2_SPECIAL = b"\xff" * 7


class Reply(NamedTuple):
    """What an actuator reports."""

    position: float  # rad
    velocity: float  # rad/s
    torque: float  # N m, estimated from the current
    temperature: int | None  # °C; None where the firmware sends none
    error: int  # 0, or a key of ERRORS


def to_code(value: float, low: float, high: float, top: int) -> int:
    """A finite value as a count from 0 to `top`. It saturates, where overflow would reverse it."""
    if value >= high:
        return top
    return int((value - low) * top / (high - low)) if value > low else 0


def error_text(code: int) -> str:
    """An error byte in words."""
    return ERRORS.get(code, f"error {code}")


class Codec(ABC):
    """The frames of one actuator."""

    exchange_bits: int  # of one command and its reply, with the most stuffing
    reply_key: int  # what `reply_key_of` gives for this actuator's replies
    enter: Frame  # starts MIT mode
    release: Frame  # switches the motor off
    set_zero: Frame

    def __init__(self, actuator: Actuator) -> None:
        self.id = actuator.id
        self.model = actuator.wire
        self.ranges = self.model[1:4]  # of position, velocity and torque

    @property
    def idle(self) -> Frame:
        """No gains and no torque. Zero bytes would instead ask for full negative torque."""
        return self.command(0.0, 0.0, 0.0, 0.0, 0.0)

    def command(
        self, position: float, velocity: float, stiffness: float, damping: float, torque: float
    ) -> Frame:
        """The frame for these set-points. Raises ValueError unless all are finite."""
        if not math.isfinite(position + velocity + stiffness + damping + torque):
            raise ValueError("a command to an actuator must be finite")
        position_range, speed_range, torque_range = self.ranges
        return self._pack(
            to_code(position, -position_range, position_range, 0xFFFF) << 12
            | to_code(velocity, -speed_range, speed_range, 0xFFF),
            to_code(stiffness, 0.0, MAX_STIFFNESS, 0xFFF) << 12
            | to_code(damping, 0.0, MAX_DAMPING, 0xFFF),
            to_code(torque, -torque_range, torque_range, 0xFFF),
        )

    def unscale(self, motion: int, torque: int) -> tuple[float, float, float]:
        """Position, velocity and torque, from 28 bits of the first two and 12 of the last."""
        position_range, speed_range, torque_range = self.ranges
        return (
            position_range * ((motion >> 12) / 32767.5 - 1.0),
            speed_range * ((motion & 0xFFF) / 2047.5 - 1.0),
            torque_range * (torque / 2047.5 - 1.0),
        )

    @abstractmethod
    def reply(self, data: bytes) -> Reply:
        """Decode a frame that has this actuator's reply key."""

    @abstractmethod
    def _pack(self, motion: int, gains: int, torque: int) -> Frame: ...


class V2Codec(Codec):
    """Firmware V1 to V2: 11-bit ids, and one reply to each frame."""

    exchange_bits = 2 * (55 + 10 * 8)

    def __init__(self, actuator: Actuator) -> None:
        super().__init__(actuator)
        self.reply_key = self.id
        self.enter = self.id, _V2_SPECIAL + b"\xfc"
        self.release = self.id, _V2_SPECIAL + b"\xfd"
        self.set_zero = self.id, _V2_SPECIAL + b"\xfe"

    def reply(self, data: bytes) -> Reply:
        """Older firmware sends six bytes, with neither temperature nor error."""
        bits = int.from_bytes(data[1:6], "big")
        position, velocity, torque = self.unscale(bits >> 12, bits & 0xFFF)
        if len(data) == 8:
            return Reply(position, velocity, torque, data[6] - 40, data[7])
        return Reply(position, velocity, torque, None, 0)

    def _pack(self, motion: int, gains: int, torque: int) -> Frame:
        data = (motion << 36 | gains << 12 | torque).to_bytes(8, "big")
        if data.startswith(_V2_SPECIAL):
            # Saturated fields could spell "set zero". One count less of position cannot.
            data = b"\xff\xfe" + data[2:]
        return self.id, data


class V3Codec(Codec):
    """Firmware V3: 29-bit ids, gains first, and feedback in the motor's own units."""

    exchange_bits = 2 * (80 + 10 * 8)

    def __init__(self, actuator: Actuator) -> None:
        super().__init__(actuator)
        self.reply_key = EXTENDED | 0x2900 | self.id
        self.enter = self.idle  # any command starts it
        self.release = EXTENDED | 0x100 | self.id, bytes(4)
        self.set_zero = EXTENDED | 0x500 | self.id, b"\0"  # until power-off
        electrical_rpm = math.tau / (60 * self.model.pole_pairs * self.model.reduction)
        # SI value of one count: 0.1°, 10 electrical rpm and 0.01 A.
        self.counts = math.radians(0.1), 10 * electrical_rpm, 0.01 * actuator.torque_constant

    def reply(self, data: bytes) -> Reply:
        """Torque is the current times the configured constant."""
        position, speed, current, temperature, error = V3_FEEDBACK.unpack(data)
        radians, per_second, newton_metres = self.counts
        return Reply(
            position * radians, speed * per_second, current * newton_metres, temperature, error
        )

    def _pack(self, motion: int, gains: int, torque: int) -> Frame:
        return EXTENDED | 0x800 | self.id, (gains << 40 | motion << 12 | torque).to_bytes(8, "big")


def codec_for(actuator: Actuator) -> Codec:
    """The codec of the actuator's model."""
    return V3Codec(actuator) if actuator.wire.framing == 3 else V2Codec(actuator)


def reply_key_of(can_id: int, data: bytes) -> int | None:
    """Whose reply a frame would be. A V2 unit names itself in byte 0, under id 0 or its own."""
    if can_id >= EXTENDED:
        return can_id if len(data) == 8 else None
    return data[0] if len(data) in (6, 8) and can_id in (0, data[0]) else None
