"""Carries homing from one process to the next.

An actuator does not say that it has been off, and a shaft turned by one rotor turn while off
reads as it did before. So a leg stays homed only if every shaft reads as it last did, and one
reads an angle that no unit boots with. Straight after homing all read zero, so that state is
trusted only briefly, and only until the legs are first driven.
"""

import json
from collections.abc import Iterable
from pathlib import Path

from bikebot_core.parameters.devices import Homing
from bikebot_drivers.joint import Joint
from bikebot_drivers.leg import Leg

HAND_OVER = 120.0  # s from homing to the start of the stack

_VERSION = 1
_BOOT_ID = Path("/proc/sys/kernel/random/boot_id")


def restore(homing: Homing, legs: Iterable[Leg], now: float) -> float:
    """Mark as homed the legs that the file vouches for. A broken file vouches for none.

    Returns when the hand-over ends, on the machine's monotonic clock.
    """
    try:
        saved = json.loads(Path(homing.file).expanduser().read_bytes())
        if saved["version"] != _VERSION or saved["boot"] != _boot():
            return 0.0
        trusted_until = float(saved["trusted_until"])
        angles = {name: float(angle) for name, angle in saved["shaft_angles"].items()}
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return 0.0
    for leg in legs:
        unmoved = all(
            _key(joint) in angles
            and abs(joint.reply.position - angles[_key(joint)]) <= homing.tolerance
            for joint in leg.joints
        )
        stayed_on = not all(joint.may_have_booted for joint in leg.joints)
        for joint in leg.joints:
            joint.homed = unmoved and (stayed_on or now < trusted_until)
    return trusted_until


def save(homing: Homing, joints: Iterable[Joint], trusted_until: float) -> None:
    """Write down where the homed shafts are. Raises OSError."""
    angles = {_key(joint): joint.reply.position for joint in joints if joint.homed}
    saved = {"version": _VERSION, "boot": _boot(), "trusted_until": trusted_until}
    path = Path(homing.file).expanduser()
    if angles or path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_name(f"{path.name}.new")
        draft.write_text(json.dumps({**saved, "shaft_angles": angles}))
        draft.replace(path)


def _key(joint: Joint) -> str:
    return f"{joint.name}/{joint.actuator.id}"


def _boot() -> str:
    return _BOOT_ID.read_text().strip()
