"""`full`: strike whenever steering cannot recover, brace when too slow, and use the drive."""

import math

from bikebot_core.frames import clamp
from bikebot_core.records import LegState, Phase, Posture, RideState, Side, StrikePlan
from bikebot_core.single_track import SingleTrack, steering_reach, unstable_mode
from bikebot_impact.planning.impulse import ImpulseSolver, balancing_rate_change, minimum_impulse
from bikebot_impact.planning.strategies import Decision

_LEAST_REACH = 0.015  # rad: ξ is not known better than this
_READY_HOLD = 0.4  # s
_READY_SPEED = 0.55  # m/s
_BRACE_SPEED = 0.3  # m/s
_UNBRACE_SPEED = 0.55  # m/s
_STEER_SHARE = 0.6
_MAX_TORQUE_SHARE = 0.85


def risk(model: SingleTrack, state: RideState) -> float:
    """How much of the steering's reach ξ has used: ±1 is the limit, and positive falls right."""
    mode = unstable_mode(model, state.lean, state.lean_rate, state.speed, state.steer)
    lowest, held, highest = steering_reach(model, state.speed, state.steer)
    return (mode - held) / max(highest - held if mode > held else held - lowest, _LEAST_REACH)


class Full:
    """Judges every state by the unstable mode, whatever has disturbed it."""

    def __init__(self, solver: ImpulseSolver) -> None:
        self.solver = solver
        self._ready_until = self._boost_until = self._struck_at = -math.inf
        self._braced = False

    def note_impact(self, now: float) -> None:
        """Lower the feet, and drive through the step."""
        self._boost_until = now + self.solver.config.planner.alert_time
        self._ready_until = max(self._ready_until, self._boost_until)

    def decide(self, state: RideState, legs: LegState | None) -> Decision:
        """Stow, hover, strike or brace."""
        config, now = self.solver.config, state.time
        speed = config.robot.max_speed if now < self._boost_until else 0.0
        if now - 0.1 < self._boost_until <= now:
            speed = state.target_speed
        danger = risk(self.solver.loop.model, state)
        if abs(danger) > config.planner.ready_risk or state.speed < _READY_SPEED:
            self._ready_until = max(self._ready_until, now + _READY_HOLD)
        self._braced = state.speed < (_UNBRACE_SPEED if self._braced else _BRACE_SPEED)
        if self._braced:
            return Decision(Posture.STANDING, speed)
        if now > self._ready_until:
            return Decision(Posture.STOWED, speed)
        busy = legs is None or legs.time <= self._struck_at or legs.pending_impulse != 0.0
        if busy or abs(danger) < config.planner.strike_risk:
            return Decision(Posture.READY, speed)
        plan = self._plan(state, legs, Side.RIGHT if danger > 0.0 else Side.LEFT)
        if plan:
            self._struck_at = now + 0.003
        return Decision(Posture.READY, speed, plan)

    def _plan(self, state: RideState, legs: LegState | None, side: Side) -> StrikePlan | None:
        solver, config, model = self.solver, self.solver.config, self.solver.loop.model
        start = solver.at_touchdown(state, solver.swing_time(state, legs, side))
        impulse = side.sign * model.inertia * balancing_rate_change(model, start, _STEER_SHARE)
        if impulse < 0.1:
            return None
        offset = config.legs.stance_offset + max(-side.sign * start.lean, 0.0) * config.legs.hip[2]
        most = _MAX_TORQUE_SHARE * config.legs.max_force * config.legs.stance_offset
        planner = config.planner
        duration = clamp(impulse / most, planner.strike_duration, planner.max_strike_duration)
        return StrikePlan(
            time=state.time,
            roll_torque=side.sign * min(impulse / duration, most),
            duration=duration,
            foot_offset=offset,
            speed=0.0,
            lean_before=start.lean,
            lean_rate_before=start.lean_rate,
            minimum_torque=minimum_impulse(model, start) / duration,
            iterations=0,
        )
