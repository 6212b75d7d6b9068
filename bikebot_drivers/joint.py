"""One joint: the only place where shaft values and joint values are converted."""

import math

from bikebot_core.frames import clamp
from bikebot_core.parameters import Config
from bikebot_core.parameters.devices import JOINT_NAMES
from bikebot_core.records import Side
from bikebot_drivers.can_link import Frame
from bikebot_drivers.mit import Reply, codec_for, error_text

_RESTART_TIME = 0.3  # s of silence in which an actuator could have lost power and booted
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
        self._homing = devices.homing
        self._near_limit = _NEAR_LIMIT * self.codec.model.torque_range
        self.damped = self.command(0.0, 0.0, 0.0, devices.idle_damping, 0.0)
        self.reply = Reply(0.0, 0.0, 0.0, None, 0)  # at the shaft
        self.position = self.velocity = self.torque = 0.0  # at the joint
        self.heard_at = math.inf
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

    def hear(self, now: float, data: bytes) -> None:
        """Take a reply."""
        reply = self.codec.reply(data)
        if now - self.heard_at > _RESTART_TIME:
            self.needs_enabling = True
            self.homed = self.homed and not self._may_have_restarted(reply.position)
        elif self.reply.error and not reply.error:
            self.needs_enabling = True  # an error switches the motor off
        torque = reply.torque if abs(reply.torque) < self._near_limit else self._unwrapped(reply)
        self.reply, self.heard_at, self.fresh = reply, now, True
        self.position = reply.position / self._ratio + self._offset
        self.velocity = reply.velocity / self._ratio
        self.torque = torque * self._ratio

    def forget_time(self) -> None:
        """Count the last reply as used, and time no silence from it."""
        self.heard_at, self.fresh = math.inf, False

    def fault(self) -> str:
        """Why the joint cannot be used, or nothing."""
        _, _, _, temperature, error = self.reply
        if error:
            return f"{self._label}: {error_text(error)}"
        if temperature is not None and temperature >= self._max_temperature:
            return f"{self._label}: too hot"
        return "" if self.homed else f"{self._label}: not homed"

    def _may_have_restarted(self, position: float) -> bool:
        """The encoder sits before the gearbox, so a unit boots within a rotor turn of zero."""
        moved = abs(position - self.reply.position) > self._homing.tolerance
        rotor_turn = math.tau / self.codec.model.reduction
        return self._homing.required and moved and abs(position) < 1.1 * rotor_turn

    def _unwrapped(self, reply: Reply) -> float:
        """A V2 torque just past the range is reported at the opposite end of it."""
        position, velocity, stiffness, damping, torque = self._asked
        torque += stiffness * (position - reply.position) + damping * (velocity - reply.velocity)
        model = self.codec.model
        if model.framing == 2 and torque * reply.torque < 0.0 and abs(torque) > self._near_limit:
            return reply.torque + math.copysign(2 * model.torque_range, torque)
        return reply.torque
