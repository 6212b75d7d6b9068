"""Parameters of the controller, the state estimator, the planner and the supervisor."""

import math
from typing import Literal

from bikebot_core.parameters.declare import Section, parameter


class Control(Section):
    """The EIC controller and its reference."""

    speed: float = parameter(1.2, "m/s", "Cruising speed", 0.3, 5, live=True)
    position_gain: float = parameter(3.0, "1/s³", "a₀ in (6)", 0, 100, live=True)
    velocity_gain: float = parameter(6.0, "1/s²", "a₁ in (6)", 0.1, 100, live=True)
    acceleration_gain: float = parameter(10.0, "1/s", "a₂ in (6)", 0.5, 40, live=True)
    lean_gain: float = parameter(180.0, "1/s²", "b₀ in (7)", 5, 600, live=True)
    lean_rate_gain: float = parameter(25.0, "1/s", "b₁ in (7)", 2, 60, live=True)
    speed_floor: float = parameter(0.3, "m/s", "Least speed that the law divides by", 0.05, 1)
    steering_guard: bool = parameter(True, "", "Keep the law within the rate limit", live=True)
    path_steer_share: float = parameter(0.8, "", "Share of the steering a path may use", 0.2, 0.95)


class Estimator(Section):
    """The state estimator."""

    localization: Literal["mocap", "odometry"] = parameter(
        "mocap", "", "`mocap` needs an external pose; `odometry` ignores it"
    )
    pose_delay: float = parameter(0.02, "s", "Age of a pose when it is stamped", 0, 0.2)


class Planner(Section):
    """The impulse planner."""

    horizon_steps: int = parameter(50, "", "Control periods in the rollout of (18)", 5, 200)
    max_iterations: int = parameter(10, "", "Cap on SQP iterations", 0, 50)
    strike_duration: float = parameter(0.05, "s", "κ, the length of a strike", 0.02, 0.2)
    max_roll_torque: float = parameter(30.0, "N m", "Limit on δτ in (18)", 1, 100)
    prediction_time: float = parameter(0.2, "s", "`paper`: how far roll is predicted", 0.02, 1)
    roll_threshold: float = parameter(
        math.radians(5), "rad", "`paper`: predicted roll that calls a strike", 0.01, 0.5, live=True
    )
    alert_time: float = parameter(1.5, "s", "How long an impact keeps the feet ready", 0.1, 5)
    ready_risk: float = parameter(
        0.5, "", "`full`: share of steering's reach at which the feet get ready", 0.1, 1, live=True
    )
    strike_risk: float = parameter(
        0.8, "", "`full`: share of steering's reach at which a leg strikes", 0.2, 1.5, live=True
    )
    max_strike_duration: float = parameter(0.15, "s", "`full`: longest strike", 0.02, 0.3)


class Safety(Section):
    """Watchdogs and limits of the supervisor."""

    stale_after: float = parameter(0.05, "s", "Silence that is named as a fault", 0.025, 0.1)
    ride_through: float = parameter(0.2, "s", "How long a fault may last unlatched", 0.05, 0.5)
    velocity_timeout: float = parameter(
        0.5, "s", "Silence on `cmd_vel` that stops the bike", 0.1, 2
    )
    max_arming_roll: float = parameter(math.radians(15), "rad", "Most roll for arming", 0.02, 0.5)
    fallen_roll: float = parameter(math.radians(45), "rad", "Roll that counts as a fall", 0.3, 1.5)
    min_battery_voltage: float = parameter(21.0, "V", "Below this the bike stops", 0, 100)
    blocked_time: float = parameter(1.2, "s", "Stall that is reported as `blocked`", 0.5, 5)
