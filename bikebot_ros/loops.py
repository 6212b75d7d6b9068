"""When a node steps in real time: on absolute deadlines, on messages, or on a device's bytes.

Each loop is an iterator that yields how late the step is, in seconds, and ends when STOP is set.
"""

import math
import os
import select
import threading
import time
from array import array
from collections.abc import Callable, Generator
from contextlib import suppress
from pathlib import Path

from bikebot_core.records import LoopTiming
from bikebot_ros.process import STOP

Wait = Callable[[float], None]
Steps = Generator[float, None, None]

_IDLE = 0.1  # s between looks at STOP, and between the steps of a driver that hears nothing
_REPORT_PERIOD = 1.0  # s


def on_deadlines(period: float) -> Steps:
    """Step once a period. Deadlines that were missed are dropped, never made up in a burst."""
    deadline = time.monotonic()
    while not STOP.is_set():
        if (early := deadline - time.monotonic()) > 0.0:
            time.sleep(early)
        lateness = time.monotonic() - deadline
        if lateness > period:
            deadline += lateness
        yield lateness
        deadline += period


def on_messages(wait: Wait) -> Steps:
    """Step whenever a message may have come."""
    while not STOP.is_set():
        wait(_IDLE)
        yield 0.0


def on_device(port: int, wait: Wait | None) -> Steps:
    """Step when the device has bytes or, given `wait`, when a message has come."""
    bell = os.eventfd(0, os.EFD_NONBLOCK)
    stepped, done = threading.Semaphore(0), threading.Event()

    def ring_on_messages(wait: Wait) -> None:
        # DDS offers no file descriptor to select on, so this thread stands in for one.
        while not done.is_set():
            wait(_IDLE)
            os.eventfd_write(bell, 1)
            stepped.acquire()

    ringer = threading.Thread(target=ring_on_messages, args=(wait,), daemon=True)
    if wait:
        ringer.start()
    try:
        while not STOP.is_set():
            rang = bell in select.select((bell, port), (), (), _IDLE)[0]
            yield 0.0
            if rang:
                os.eventfd_read(bell)
                stepped.release()
    finally:
        done.set()
        stepped.release()
        with suppress(RuntimeError):  # never started
            ringer.join()
        os.close(bell)


class Pacer:
    """Holds a conductor to some multiple of real time. A rate of zero sets no limit."""

    def __init__(self, rate: float, catch_up: bool = False) -> None:
        self._period = 0.001 / rate if rate > 0.0 else 0.0
        self._slack = math.inf if catch_up else _IDLE
        self._deadline = math.nan

    def wait(self) -> None:
        """Sleep until the next millisecond is due."""
        now = time.monotonic()
        if not now - self._deadline < self._slack:
            self._deadline = now
        elif self._deadline > now:
            time.sleep(self._deadline - now)
        self._deadline += self._period


class LoopMeter:
    """Sums up each second of a loop, and can keep every step for a benchmark."""

    def __init__(self, node: str, period: float | None, trace: Path | None = None) -> None:
        self._node, self._period, self._trace = node, period or math.inf, trace
        self._samples = array("f")
        self._begin(0.0)

    def _begin(self, now: float) -> None:
        self._began = now
        self._steps = self._overruns = 0
        self._lateness = self._duration = 0.0

    def note(self, now: float, lateness: float, duration: float) -> LoopTiming | None:
        """Count one step. Returns the summary once a second."""
        self._steps += 1
        self._overruns += lateness > self._period
        if lateness > self._lateness:
            self._lateness = lateness
        if duration > self._duration:
            self._duration = duration
        if self._trace:
            self._samples.extend((lateness, duration))
        if now - self._began < _REPORT_PERIOD:
            return None
        summary = self._steps, self._overruns, self._lateness, self._duration
        self._begin(now)
        return LoopTiming(now, self._node, *summary)

    def close(self) -> None:
        """Write the trace: a float32 lateness and duration, in seconds, for each step."""
        if self._trace:
            self._trace.write_bytes(self._samples.tobytes())
