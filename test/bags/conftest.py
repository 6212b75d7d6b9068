import json
import sys

import pytest
from bag_makers import record_ride

from bikebot_sim.scenario import Scenario
from bikebot_tools.cli import main


@pytest.fixture(scope="session")
def ride_bag(tmp_path_factory):
    """A block, then a push that steering cannot take, then an IMU that briefly gives garbage."""
    scenario = Scenario(
        duration=4.0,
        obstacles=[{"x": 2.0, "height": 0.05}],
        pushes=[{"time": 2.6, "roll_impulse": 3.0}],
        faults=[{"time": 3.7, "kind": "imu_garbage", "duration": 0.06}],
    )
    return record_ride(tmp_path_factory.mktemp("ride") / "bag", scenario)


@pytest.fixture
def bikebot(monkeypatch, capsys):
    """Runs the command line. Gives its status, its output (parsed for --json) and its errors."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["bikebot", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        out, errors = capsys.readouterr()
        return stop.value.code, json.loads(out) if out and "--json" in arguments else out, errors

    return run
