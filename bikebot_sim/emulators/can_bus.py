"""An slcan adapter with one or both legs behind it. Bit timing and arbitration are not modelled."""

from collections.abc import Iterable, Sequence

from bikebot_core.parameters.devices import LegBus
from bikebot_core.records import JointCommand, JointFeedback, Side
from bikebot_drivers.can_link import Frame, SlcanDecoder, encode_slcan
from bikebot_drivers.mit import ERRORS
from bikebot_sim.emulators.actuator import ActuatorEmulator
from bikebot_sim.emulators.wire import Wire

_ERROR_CODES = {"": 0} | {text: code for code, text in ERRORS.items()}
_UNLISTED_ERROR = 255
_SILENT_AFTER = 2  # emits without the leg


class LegEmulator:
    """One leg's three actuators."""

    def __init__(self, side: Side, bus: LegBus) -> None:
        self.side = side
        self.actuators = [ActuatorEmulator(actuator) for actuator in bus.actuators]
        self.missed = _SILENT_AFTER  # emits since the last with this leg

    def show(self, feedback: JointFeedback) -> None:
        """Take the true state."""
        self.missed = 0
        error = _ERROR_CODES.get(feedback.fault, _UNLISTED_ERROR)
        states = zip(feedback.position, feedback.velocity, feedback.torque, strict=True)
        for actuator, state in zip(self.actuators, states, strict=True):
            actuator.state, actuator.error = state, error

    def command(self) -> JointCommand:
        """What the actuators are doing. One that is off does nothing."""
        hip_roll, hip_pitch, knee = (
            actuator.joint_set_point() if actuator.enabled else (0.0,) * 5
            for actuator in self.actuators
        )
        enabled = any(actuator.enabled for actuator in self.actuators)
        return JointCommand(self.side, enabled, *zip(hip_roll, hip_pitch, knee, strict=True))


class CanBusEmulator:
    """Passes each frame to the actuator that it names, and sends back the replies."""

    def __init__(self, legs: Sequence[LegEmulator]) -> None:
        self.wire = Wire()
        self.legs = legs
        self.log: list[Frame] | None = None  # give it a list to collect the driver's frames
        self._decoder = SlcanDecoder()
        self._by_id = {
            can_id: (leg, actuator)
            for leg in legs
            for actuator in leg.actuators
            for can_id in actuator.can_ids
        }

    def poll(self) -> list[JointCommand]:
        """Answer what has come, and return the command of each leg that heard something."""
        frames = self._decoder.feed(self.wire.read())
        if not frames:
            return []
        replies, commands = self.answer(frames)
        self.wire.write(encode_slcan(replies))
        return commands

    def answer(self, frames: Iterable[Frame]) -> tuple[list[Frame], list[JointCommand]]:
        """The replies to these frames, and the commands that they leave in force."""
        replies, heard = [], set()
        for frame in frames:
            if self.log is not None:
                self.log.append(frame)
            leg, actuator = self._by_id.get(frame[0], (None, None))
            if leg and actuator and leg.missed < _SILENT_AFTER and not actuator.silent:
                replies.append(actuator.handle(frame))
                heard.add(leg.side)
        return replies, [leg.command() for leg in self.legs if leg.side in heard]
