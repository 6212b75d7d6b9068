"""The 50 Hz component: screen the inputs, estimate, supervise, steer."""

import math
from collections.abc import Sequence

from bikebot_control.eic import PERIOD, gains_of
from bikebot_control.estimation.estimator import Measurements, StateEstimator
from bikebot_control.guidance import Guidance
from bikebot_control.path import PathPoint
from bikebot_control.pilot import Pilot
from bikebot_control.supervisor import Situation, Supervisor
from bikebot_control.watchdogs import Watchdogs
from bikebot_core.parameters import Config
from bikebot_core.records import (
    Action,
    BaseFeedback,
    DriveCommand,
    DriveMode,
    ImpactEstimate,
    ImpactTrigger,
    ImuSample,
    LegCommand,
    LegState,
    Mode,
    Parameters,
    Phase,
    Record,
    Request,
    RideState,
    StrikePlan,
    VelocityCommand,
    Waypoints,
)

_LIFT_OFF_SHARE = 0.75  # of the target speed
_OVERRUN = 2.2 * PERIOD
# After these faults the bike can still steer, so it stops gently instead of locking the wheel.
_GENTLE = frozenset({"pose_lost", "battery_low", "can_silent", "actuator_fault"})
_SENSORS = (ImuSample, BaseFeedback)


class BalanceController:
    """Call `step` every 20 ms with the records that have arrived since the last call."""

    def __init__(self, config: Config) -> None:
        _compile(config)
        self._supervisor = Supervisor(config.safety)
        self._guidance = Guidance(config)
        self._build(config)
        self._command = DriveCommand(0.0, DriveMode.COAST, 0.0, 0.0)
        self._legs: LegState | None = None
        self._planned_speed = 0.0
        self._stepped_at = math.inf

    def _build(self, config: Config) -> None:
        self._config = config
        self._watchdogs = Watchdogs(config)
        self._estimator = StateEstimator(config)
        self._pilot = Pilot(config)

    def step(self, now: float, inbox: Sequence[Record]) -> list[Record]:
        """Returns a DriveCommand first, then the state, the status and any inner terms."""
        actions = [
            action
            for record in inbox
            if type(record) not in _SENSORS and (action := self._take(now, record)) is not None
        ]
        measured = self._watchdogs.screen(now, inbox, self._command)
        faults = self._watchdogs.faults(now)
        if now - self._stepped_at > _OVERRUN:
            faults["loop_overrun"] = now - self._stepped_at
        self._stepped_at = now

        supervisor = self._supervisor
        phases = self._legs.phase if self._legs else ()
        free = supervisor.mode is Mode.RIDING and max(phases, default=0) < Phase.DESCENDING
        state = self._estimator.update(now, measured, self._command.steer, free)
        point, wish = self._guidance.step(state, supervisor.mode)
        if wish is not None:
            actions.insert(0 if wish is Action.START else len(actions), wish)
        if not math.isfinite(sum(state) + point.lateral_error):
            faults["estimate_invalid"] = math.inf
            self._estimator, state = StateEstimator(self._config), RideState(now)
            point = PathPoint(*[0.0] * len(point))
        situation = Situation(
            faults=faults,
            estop_pressed=self._watchdogs.estop_pressed,
            speed=state.speed,
            travelled=self._estimator.position.travelled,
            roll=state.roll,
            on_legs=phases == (Phase.STANDING, Phase.STANDING),
            up_to_speed=state.speed > _LIFT_OFF_SHARE * point.speed_limit,
        )
        status = supervisor.step(now, situation, actions)
        if complaint := self._guidance.complaint:
            status = status._replace(faults=(*status.faults, f"bad_path: {complaint}"))
        state = state._replace(
            mode=status.mode,
            lateral_error=point.lateral_error,
            heading_error=point.heading_error,
            path_curvature=point.curvature,
            target_speed=point.speed_limit,
        )
        emergency = not _GENTLE.issuperset(fault.partition(":")[0] for fault in status.latched)
        terms = self._drive(state, point, Phase.STANDING in phases, emergency)
        return [self._command, state, status, *terms]

    def _take(self, now: float, record: Record) -> Action | None:
        match record:
            case LegState():
                self._legs = record
            case LegCommand():
                self._planned_speed = record.speed
            case StrikePlan() if record.speed > 0.0:
                self._pilot.set_speed(record.speed)
            case ImpactTrigger():
                self._estimator.note_jolt(now)
            case ImpactEstimate():
                self._estimator.note_impact(record)
            case VelocityCommand():
                self._guidance.set_velocity(now, record)
            case Waypoints():
                self._follow(record)
            case Parameters():
                self._configure(Config.model_validate_json(record.json))
            case Request():
                return record.action
        return None

    def _follow(self, waypoints: Waypoints) -> None:
        self._guidance.set_path(waypoints)
        on_odometry = self._config.estimator.localization == "odometry"
        # Odometry has no map, so a bike that has not set off is taken to be at the first point.
        if on_odometry and self._guidance.path and self._supervisor.mode is Mode.DISARMED:
            self._estimator.position.place(*self._guidance.path.start_pose)

    def _configure(self, config: Config) -> None:
        old, self._config = self._config, config
        rebuilt = ("robot", "legs", "estimator", "safety")
        changed = any(getattr(old, name) != getattr(config, name) for name in rebuilt)
        if changed and self._supervisor.mode is Mode.DISARMED:
            position = self._estimator.position
            self._build(config)
            self._estimator.position.place(position.x, position.y, position.yaw)
            self._supervisor.safety = config.safety
        self._pilot.gains = gains_of(config.control)
        self._guidance.config = config

    def _drive(
        self, state: RideState, point: PathPoint, on_legs: bool, emergency: bool
    ) -> list[Record]:
        """Set the command for this mode, and return the law's terms if it ran."""
        pilot, launching = self._pilot, self._supervisor.launching
        if state.mode is Mode.DISARMED or self._command.mode is DriveMode.COAST:
            self._command = pilot.coast(state)
        if state.mode is Mode.DISARMED:
            return []
        if state.mode is Mode.RIDING or launching:
            if launching or self._planned_speed > 0.0:
                point = point._replace(speed_limit=self._planned_speed or point.speed_limit)
                pilot.set_speed(point.speed_limit)
            command, terms = pilot.ride(state, point, on_legs)
        else:
            working = self._watchdogs.working_legs
            only_leg = working[0] if len(working) == 1 else None
            command, terms = pilot.stop(state, point, only_leg, emergency)
        if not math.isfinite(command.steer + command.speed):
            self._pilot = Pilot(self._config)
            command = DriveCommand(state.time, DriveMode.BRAKE, 0.0, 0.0)
        self._command = command
        return [terms]


def _compile(config: Config) -> None:
    """Run every compiled function once, so that none is compiled or loaded after arming."""
    estimator, pilot = StateEstimator(config), Pilot(config)
    base = BaseFeedback(0.0, 0.0, 0.0, 1.0, 0.0, False)
    for step in range(3):
        imu = ImuSample(step * PERIOD, (0.0, 0.0, 0.0), (0.0, 0.0, 1.0))
        state = estimator.update(imu.time, Measurements([imu], [base], []), 0.0, True)
    pilot.ride(state, PathPoint(0.0, 0.0, 0.0, 0.0, 0.0, 1.0, math.inf), False)
