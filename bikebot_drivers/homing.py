"""Carries homing from one process to the next.

An actuator does not say that it has been off. So the file holds each homed shaft's last angle,
and counts only in the same boot of the computer and while the shaft still reads that angle.
"""

import json
from collections.abc import Iterable
from pathlib import Path

from bikebot_core.parameters.devices import Homing
from bikebot_drivers.joint import Joint

_VERSION = 1
_BOOT_ID = Path("/proc/sys/kernel/random/boot_id")


def restore(homing: Homing, joints: Iterable[Joint]) -> None:
    """Mark as homed the joints that the file vouches for. A broken file vouches for none."""
    try:
        saved = json.loads(Path(homing.file).expanduser().read_bytes())
        if saved["version"] != _VERSION or saved["boot"] != _boot():
            return
        angles = {str(name): float(angle) for name, angle in saved["shaft_angles"].items()}
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return
    for joint in joints:
        if (angle := angles.get(_key(joint))) is not None:
            joint.homed = abs(joint.reply.position - angle) <= homing.tolerance


def save(homing: Homing, joints: Iterable[Joint]) -> None:
    """Write down where the homed shafts are. Raises OSError."""
    angles = {_key(joint): joint.reply.position for joint in joints if joint.homed}
    path = Path(homing.file).expanduser()
    if angles or path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_name(f"{path.name}.new")
        draft.write_text(json.dumps({"version": _VERSION, "boot": _boot(), "shaft_angles": angles}))
        draft.replace(path)


def _key(joint: Joint) -> str:
    return f"{joint.name}/{joint.actuator.id}"


def _boot() -> str:
    return _BOOT_ID.read_text().strip()
