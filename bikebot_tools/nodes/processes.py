"""Starts nodes as child processes, for machines without `launch`, and never leaves one behind."""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from types import TracebackType
from typing import Any

from bikebot_ros.graph import NodeSpec
from bikebot_ros.options import START_MODULE, node_arguments

_GRACE = 10.0  # s for a node to finish by itself
_QUIET = ("--log-level", "warn", "--disable-external-lib-logs")


def _environment() -> dict[str, str]:
    """`python -m` imports from the working folder, which is right only if we did so too."""
    in_checkout = Path(__file__).resolve().parents[2] == Path.cwd()
    return dict(os.environ) if in_checkout else os.environ | {"PYTHONSAFEPATH": "1"}


class NodeProcesses:
    """The running nodes. Should this process be killed, the kernel tells each of them to exit."""

    def __init__(self) -> None:
        self.processes: dict[str, subprocess.Popen[bytes]] = {}

    def start(self, spec: NodeSpec, ros_arguments: Sequence[str] = (), **options: Any) -> None:
        """Start one node with these options of `bikebot_node`."""
        arguments = node_arguments(spec.name, parent=os.getpid(), **options)
        self.processes[spec.name] = subprocess.Popen(
            [sys.executable, "-m", START_MODULE, *arguments, "--ros-args", *_QUIET, *ros_arguments],
            env=_environment(),
            stdin=subprocess.DEVNULL,
            stdout=2,  # standard output is for the command's result alone
            start_new_session=True,  # Ctrl-C comes to us, and we end the nodes
        )

    def ended(self) -> dict[str, int]:
        """The exit status of each node that has ended."""
        statuses = {name: process.poll() for name, process in self.processes.items()}
        return {name: status for name, status in statuses.items() if status is not None}

    def stop(self) -> None:
        """Ask every node to exit, and kill any that does not."""
        deadline = time.monotonic() + _GRACE
        try:
            for process in self.processes.values():
                process.send_signal(signal.SIGTERM)
            for process in self.processes.values():
                with suppress(subprocess.TimeoutExpired):
                    process.wait(max(deadline - time.monotonic(), 0.0))
        finally:
            for process in self.processes.values():
                process.kill()
                process.wait()

    def __enter__(self) -> "NodeProcesses":
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self.stop()
