import math

import pytest

from bikebot_core.records import DriveCommand, DriveMode
from bikebot_drivers import base_protocol
from bikebot_drivers.base_driver import BaseDriver

RIDE = DriveCommand(0.0, DriveMode.DRIVE, 0.1, 1.2)


@pytest.fixture
def driver(keep, bench):
    return keep(BaseDriver(bench.rig.config))


def run(bench, driver, *inbox, seconds=0.01):
    """Hand over the commands, then let time pass. Returns the feedback."""
    feedback = driver.step(bench.monotonic(), inbox)
    for _ in range(round(seconds * 1000)):
        bench.sleep(0.001)
        feedback += driver.step(bench.monotonic(), [])
    return feedback


def heard(bench):
    return [command[1:] for command in bench.drive_commands]


def test_feedback_arrives_in_si_units(bench, driver):
    bench.positions["steer"], bench.rates["wheel"], bench.estop = -0.25, 1.125, True
    first, second = run(bench, driver)
    assert first == pytest.approx((0.005, -0.25, 0.0, 1.125, 25.0, True))
    assert second.time == pytest.approx(0.01)


def test_only_the_newest_command_is_sent_and_only_once(bench, driver):
    run(bench, driver, RIDE._replace(steer=-0.3), RIDE, seconds=0.2)
    assert heard(bench) == [RIDE[1:]]
    assert driver.latest.flags & base_protocol.TIMED_OUT


def test_a_command_that_waited_out_the_timeout_is_dropped(bench, driver):
    bench.sleep(0.08)
    run(bench, driver, RIDE)
    assert heard(bench) == []


@pytest.mark.parametrize("bad", [{"steer": math.nan}, {"speed": math.inf}])
def test_a_command_that_is_not_finite_brakes_at_the_last_steering_angle(bench, driver, bad):
    run(bench, driver, RIDE)
    run(bench, driver, RIDE._replace(**bad))
    assert heard(bench)[-1] == (DriveMode.BRAKE, 0.1, 0.0)


def test_commands_are_held_to_the_robots_limits(bench, driver):
    run(bench, driver, RIDE._replace(steer=-1e9, speed=1e9))
    assert heard(bench) == [pytest.approx((DriveMode.DRIVE, -math.radians(30), 1.5), abs=1e-6)]


def test_closing_brakes_a_driven_wheel(bench, driver):
    run(bench, driver, RIDE)
    driver.close()
    bench.sleep(0.001)
    assert heard(bench)[-1] == (DriveMode.BRAKE, 0.1, 0.0)


def test_read_only_listens_and_sends_nothing(bench, keep):
    driver = keep(BaseDriver(bench.rig.config.overlay(devices={"read_only": True})))
    assert run(bench, driver, RIDE)
    driver.close()
    bench.sleep(0.001)
    assert heard(bench) == []


def test_lost_feedback_is_counted_across_the_wrap(bench, driver):
    for time_us, sequence in enumerate((65534, 65535, 2)):
        message = base_protocol.Feedback(sequence, 0, time_us, 0, 0, 0, 0, 0)
        bench.rig.base.wire.write(base_protocol.encode(message))
    assert (len(driver.step(0.0, [])), driver.lost) == (3, 2)


def test_firmware_of_another_version_is_named(bench, driver, monkeypatch):
    with monkeypatch.context() as newer:
        newer.setattr(base_protocol, "VERSION", 2)
        bench.sleep(0.01)
    assert driver.step(0.01, []) == []
    assert "speaks version 2" in driver.problem


def test_an_unplugged_base_raises_nothing(bench, driver):
    bench.rig.base.wire.close()
    assert driver.step(0.0, [RIDE]) == []
    assert "disconnected" in driver.problem
