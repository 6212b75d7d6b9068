"""`full`: strike whenever steering cannot recover, brace when too slow, and use the drive."""

import math

from bikebot_core.frames import clamp
from bikebot_core.records import LegState, Phase, Posture, RideState, Side, StrikePlan
from bikebot_core.single_track import SingleTrack, steering_reach, unstable_mode
from bikebot_impact.planning.impulse import ImpulseSolver, balancing_rate_change, minimum_impulse
from bikebot_impact.planning.rollout import Point
from bikebot_impact.planning.strategies import Decision

_LEAST_REACH = 0.015  # rad: ξ is not known better than this
_READY_HOLD = 0.4  # s
_READY_SPEED = 0.55  # m/s
_BRACE_SPEED = 0.3  # m/s
_UNBRACE_SPEED = 0.55  # m/s
_STALLED = 0.1  # m/s
_CLIMBED = (0.02, 0.17)  # m: steps that the rear wheel is heaved over
_HEAVE_HOLD = 0.4  # s
_RUN_UP = (0.45, 1.2)  # wheelbases past an impact, between which the drive is at full speed
_STEER_SHARE = 0.6
_SPENT = 0.15  # N m s
_INWARD_SHARE = 0.4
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
        self._ready_until = self._struck_at = self._heave_until = -math.inf
        self._impact_at: tuple[float, float] | None = None
        self._fresh_impact = self._braced = self._front_is_over = False
        self._step_height = 0.0

    def note_impact(self, now: float) -> None:
        """Lower the feet."""
        self._ready_until = now + self.solver.config.planner.alert_time
        self._fresh_impact = True

    def _drive_speed(self, state: RideState) -> float:
        """Regain speed at once after an impact, and give the rear wheel a run at the step."""
        if self._fresh_impact and self._impact_at is None:
            self._impact_at = state.x, state.y
        self._fresh_impact = False
        if self._impact_at is None:
            self._step_height = 0.0
            return 0.0
        robot = self.solver.config.robot
        self._step_height = max(self._step_height, -robot.wheelbase * math.sin(state.pitch))
        past = math.dist(self._impact_at, (state.x, state.y)) / robot.wheelbase
        self._front_is_over = past > _RUN_UP[0]
        if past > _RUN_UP[1] or state.time > self._ready_until:
            self._impact_at = None
        return robot.max_speed if self._impact_at and past > _RUN_UP[0] else state.target_speed

    def decide(self, state: RideState, legs: LegState | None) -> Decision:
        """Stow, hover, strike or brace."""
        config, now = self.solver.config, state.time
        speed = self._drive_speed(state)
        danger = risk(self.solver.loop.model, state)
        if abs(danger) > config.planner.ready_risk or state.speed < _READY_SPEED:
            self._ready_until = max(self._ready_until, now + _READY_HOLD)
        self._braced = state.speed < (_UNBRACE_SPEED if self._braced else _BRACE_SPEED)
        if self._braced:
            if (
                state.speed < _STALLED
                and self._front_is_over
                and _CLIMBED[0] < self._step_height < _CLIMBED[1]
            ):
                self._heave_until = now + _HEAVE_HOLD
            return Decision(Posture.HEAVING if now < self._heave_until else Posture.STANDING, speed)
        if now > self._ready_until:
            return Decision(Posture.STOWED, speed)
        if legs is None or legs.time <= self._struck_at:
            return Decision(Posture.READY, speed)
        if legs.pending_impulse:
            side = Side.LEFT if legs.pending_impulse > 0.0 else Side.RIGHT
            impulse, _ = self._wanted(state, legs, side)
            return Decision(Posture.READY, speed, impulse=impulse if impulse > _SPENT else 0.0)
        if abs(danger) < config.planner.strike_risk:
            return Decision(Posture.READY, speed)
        plan = self._plan(state, legs, Side.RIGHT if danger > 0.0 else Side.LEFT)
        if plan:
            self._struck_at = now + 0.003
        return Decision(Posture.READY, speed, plan)

    def _wanted(self, state: RideState, legs: LegState, side: Side) -> tuple[float, Point]:
        """The impulse that this leg should give, and the state in which it will land."""
        solver, model = self.solver, self.solver.loop.model
        landed = legs.phase[side] == Phase.STRIKING
        start = solver.at_touchdown(state, 0.0 if landed else solver.swing_time(state, legs, side))
        return side.sign * model.inertia * balancing_rate_change(model, start, _STEER_SHARE), start

    def _plan(self, state: RideState, legs: LegState, side: Side) -> StrikePlan | None:
        config, model = self.solver.config, self.solver.loop.model
        impulse, start = self._wanted(state, legs, side)
        if impulse < _SPENT:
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
            inward_share=_INWARD_SHARE,
        )
