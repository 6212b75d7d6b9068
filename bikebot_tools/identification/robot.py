"""Every fit together, and the parameters that follow from them."""

from collections.abc import Sequence
from typing import NamedTuple

from pydantic import ValidationError

from bikebot_core.parameters.robot import Robot
from bikebot_tools.bags.reader import Bag
from bikebot_tools.identification.lags import fit_lags
from bikebot_tools.identification.regression import Estimate
from bikebot_tools.identification.roll import com_height_for, fit_roll
from bikebot_tools.identification.signals import read_signals


class Identification(NamedTuple):
    """What the bags show of a robot."""

    estimates: dict[str, Estimate]
    changes: dict[str, float]  # to the `robot` section


def identify_robot(bags: Sequence[Bag], robot: Robot) -> Identification:
    """Fit one robot to all the bags. `robot` gives the IMU's place, the mass and the inertia."""
    rides = [read_signals(bag, robot) for bag in bags]
    estimates = fit_roll(rides, robot) | fit_lags(rides, robot)
    changes = {}
    for name, estimate in estimates.items():
        if (value := estimate.value) is None:
            continue
        key, setting = (
            ("com_height", com_height_for(value, robot)) if name == "k1" else (name, value)
        )
        try:
            robot.overlay(**{key: setting})
        except ValidationError:
            note = f"left out of the overlay, since robot.{key} cannot take the value"
            estimates[name] = estimate._replace(note=note)
        else:
            changes[key] = round(setting or 0.0, 5)
    return Identification(estimates, changes)
