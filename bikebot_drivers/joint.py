"""One joint: the only place where shaft values and joint values are converted."""

import math

from bikebot_core.frames import clamp
from bikebot_core.parameters import Config
from bikebot_core.parameters.devices import JOINT_NAMES
from bikebot_core.records import Side
from bikebot_drivers.can_link import Frame
from bikebot_drivers.mit import Reply, codec_for, error_text

RESTART_TICKS = 200  # of silence, in which an actuator could have lost power and booted

_NEAR_LIMIT = 0.75  # of the torque range


class Joint:
    """Holds the last reply, and whether the actuator's zero can be trusted."""

    def __init__(self, config: Config, side: Side, index: int) -> None:
        devices = config.devices
        actuator = devices.leg(side).actuators[index]
        self.name = f"{side.name.lower()}.{JOINT_NAMES[index]}"
        self.actuator = actuator
        self.codec = codec_for(actuator)
        self._label = JOINT_NAMES[index].replace("_", " ")
        self._ratio = actuator.sign * actuator.gear_ratio
        self._offset = actuator.offset
        self._max_torque = config.legs.max_torque
        self._max_temperature = devices.max_temperature
        self._needs_homing = devices.homing.required
        self._near_limit = _NEAR_LIMIT * self.codec.model.torque_range
        self.damped = self.command(0.0, 0.0, 0.0, devices.idle_damping, 0.0)
        self.reply = Reply(0.0, 0.0, 0.0, None, 0)  # at the shaft
        self.position = self.velocity = self.torque = 0.0  # at the joint
        self.unanswered = 0  # ticks since its last reply
        self.fresh = False  # it has replied since this was last cleared
        self.homed = not devices.homing.required
        self.needs_enabling = False

    def command(
        self, position: float, velocity: float, stiffness: float, damping: float, torque: float
    ) -> Frame:
        """The frame for set-points in joint space. Raises ValueError unless all are finite."""
        ratio = self._ratio
        if abs(torque) > self._max_torque and math.isfinite(torque):
            torque = clamp(torque, -self._max_torque, self._max_torque)
        self._asked = asked = (
            (position - self._offset) * ratio,
            velocity * ratio,
            stiffness / (ratio * ratio),
            damping / (ratio * ratio),
            torque / ratio,
        )
        return self.codec.command(*asked)

    def hear(self, data: bytes) -> None:
        """Take a reply."""
        had_error = self.reply.error
        self.reply = reply = self.codec.reply(data)
        if self.unanswered > RESTART_TICKS:
            self.needs_enabling = True
            self.homed = self.homed and not (self._needs_homing and self.may_have_booted)
        elif had_error and not reply.error:
            self.needs_enabling = True  # an error may have switched the motor off
        torque = reply.torque if abs(reply.torque) < self._near_limit else self._unwrapped(reply)
        self.unanswered, self.fresh = 0, True
        self.position = reply.position / self._ratio + self._offset
        self.velocity = reply.velocity / self._ratio
        self.torque = torque * self._ratio

    def fault(self) -> str:
        """Why the joint cannot be used, or nothing."""
        _, _, _, temperature, error = self.reply
        if error:
            return f"{self._label}: {error_text(error)}"
        if temperature is not None and temperature >= self._max_temperature:
            return f"{self._label}: too hot"
        return "" if self.homed else f"{self._label}: not homed"

    @property
    def may_have_booted(self) -> bool:
        """The encoder sits before the gearbox, so a unit boots within a rotor turn of zero."""
        return abs(self.reply.position) < 1.1 * math.tau / self.codec.model.reduction

    def _unwrapped(self, reply: Reply) -> float:
        """A V2 torque just past the range is reported at the opposite end of it."""
        position, velocity, stiffness, damping, torque = self._asked
        torque += stiffness * (position - reply.position) + damping * (velocity - reply.velocity)
        model = self.codec.model
        if model.framing == 2 and torque * reply.torque < 0.0 and abs(torque) > self._near_limit:
            return reply.torque + math.copysign(2 * model.torque_range, torque)
        return reply.torque
