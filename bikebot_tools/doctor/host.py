"""Checks of the computer and the configuration, which need no device to answer."""

from collections.abc import Iterator
from pathlib import Path

from bikebot_core.parameters.devices import Devices
from bikebot_drivers.clocks import Clock
from bikebot_drivers.leg_bus import TICK_RATE, bus_loads
from bikebot_tools.doctor.finding import Finding, judge

_COMFORTABLE_LOAD = 0.9
_LONGEST_QUEUE = 16  # frames: about five ticks
_TIMED_TICKS = 2000


def check_bus_load(devices: Devices) -> Iterator[Finding]:
    """Whether each bus can carry its frames."""
    for channel, load in bus_loads(devices).items():
        yield judge(
            f"load on {channel}",
            load <= _COMFORTABLE_LOAD,
            f"{load:.0%} at worst",
            "give each leg its own bus at 1 Mbit/s, or set devices.can_divider to 2",
            "warning" if load <= 1.0 else "failed",
        )


def check_kernel_settings(devices: Devices, sysfs: Path = Path("/sys")) -> Iterator[Finding]:
    """The settings that add delay without any error. Adapters that lack one are passed over."""
    for name, port in (("imu", devices.imu.port), ("base", devices.base.port)):
        timer = sysfs / "bus/usb-serial/devices" / Path(port).resolve().name / "latency_timer"
        if (latency := _number_in(timer)) is not None:
            remedy = f'write 1 to {timer} from a udev rule: ATTR{{latency_timer}}="1"'
            yield judge(f"{name} USB latency", latency <= 1, f"{latency} ms", remedy)
    for interface, channel in devices.buses():
        length = _number_in(sysfs / "class/net" / channel / "tx_queue_len")
        if interface == "socketcan" and length is not None:
            remedy = f"a long queue delivers stale torque: ip link set {channel} txqueuelen 10"
            yield judge(f"queue of {channel}", length <= _LONGEST_QUEUE, f"{length} frames", remedy)


def check_loop_timing(devices: Devices, clock: Clock) -> Finding:
    """How late a bare 1 kHz loop wakes. A pause beyond the actuators' timeout drops a leg."""
    period, lateness = 1 / TICK_RATE, []
    due = clock.monotonic()
    for _ in range(_TIMED_TICKS):
        due = max(due + period, clock.monotonic())
        clock.sleep(max(due - clock.monotonic(), 0.0))
        lateness.append(max(clock.monotonic() - due, 0.0))
    lateness.sort()
    usual, worst = lateness[len(lateness) * 99 // 100], lateness[-1]
    return judge(
        "loop timing",
        usual < period / 2 and worst < devices.actuator_timeout / 2,
        f"late by {usual * 1000:.2f} ms at the 99th percentile, {worst * 1000:.2f} ms at worst",
        "stop other programs, run `sudo jetson_clocks`, and allow real-time priority (ulimit -r)",
        "warning" if worst < devices.actuator_timeout else "failed",
    )


def _number_in(path: Path) -> int | None:
    try:
        return int(path.read_text())
    except (OSError, ValueError):
        return None
