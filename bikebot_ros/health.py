"""Turns what the nodes say of themselves into diagnostics. Knows no ROS."""

from enum import IntEnum
from typing import Any, NamedTuple

from bikebot_core.records import Heartbeat, LegState, LoopTiming, Mode, Record, Status

_SILENT = 0.5  # s
_TIMING_SILENT = 2.5  # s: a node reports its timing once a second


class Level(IntEnum):
    """As in `diagnostic_msgs/DiagnosticStatus`."""

    OK = 0
    WARN = 1
    ERROR = 2
    STALE = 3


class Finding(NamedTuple):
    """One line of the diagnostics."""

    name: str
    level: Level
    message: str
    values: dict[str, str]


def _judge(record: Record) -> tuple[Level, str]:
    match record:
        case Status(mode=mode):
            blockers = record.arming_blockers if mode is Mode.DISARMED else ()
            troubles = record.latched or record.faults or blockers
            level = Level.ERROR if record.latched else Level.WARN if troubles else Level.OK
            return level, "; ".join((mode.name.lower(), *troubles))
        case LegState(faults=faults) if faults:
            return Level.ERROR, "; ".join(faults)
        case Heartbeat(warning=warning) if warning:
            return Level.WARN, warning
        case LoopTiming(overruns=overruns) if overruns:
            return Level.WARN, f"{overruns} overruns in the last second"
    return Level.OK, "ok"


class Health:
    """Remembers the latest word from each part."""

    def __init__(self) -> None:
        self._names = {Status: "supervisor", LegState: "legs", Heartbeat: "impact model"}
        self._latest: dict[str, tuple[float, Any]] = dict.fromkeys(
            self._names.values(), (0.0, None)
        )

    def hear(self, now: float, record: Record) -> None:
        """Note a record, if it says anything of health."""
        if isinstance(record, LoopTiming):
            self._latest[f"{record.node} loop"] = now, record
        elif name := self._names.get(type(record)):
            self._latest[name] = now, record

    def findings(self, now: float) -> list[Finding]:
        """The state of each part. One that has gone quiet is stale."""
        findings = []
        for name, (heard_at, record) in self._latest.items():
            is_timing = isinstance(record, LoopTiming)
            if record is None or now - heard_at > (_TIMING_SILENT if is_timing else _SILENT):
                findings.append(Finding(name, Level.STALE, "silent", {}))
            else:
                shown = record._fields[2:] if is_timing else ()
                values = {field: f"{getattr(record, field):g}" for field in shown}
                findings.append(Finding(name, *_judge(record), values))
        return findings
