"""Runs one component as a node, in real time or in lockstep. Every `*node.py` starts here."""

import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Protocol

from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from bikebot_core.component import Component
from bikebot_core.errors import InputError
from bikebot_core.parameters import Config
from bikebot_ros import graph, loops, process
from bikebot_ros.barrier import Member
from bikebot_ros.endpoint import Endpoint, ros_node
from bikebot_ros.options import Options
from bikebot_ros.ros_parameters import starting_config
from bikebot_ros.wire import Arrival

Work = Callable[[float, Sequence[Arrival]], list[type]]  # returns the kinds that it published

# SCHED_FIFO priorities, all below the kernel's interrupt threads (50), which carry their data.
PRIORITIES = {
    graph.LEG_CONTROLLER: 48,
    graph.IMU_DRIVER: 44,
    graph.BASE_DRIVER: 44,
    graph.IMPACT_ESTIMATOR: 40,
    graph.IMPULSE_PLANNER: 40,
    graph.BALANCE_CONTROLLER: 36,
}
_DEVICE_START = 0.5  # s that a device is given before its silence is logged
_ACTUATING = (graph.LEG_CONTROLLER, graph.BASE_DRIVER)


class Driver(Component, Protocol):
    """A component behind a serial port."""

    problem: str  # empty when all is well

    def fileno(self) -> int:
        """Readable when bytes wait."""


class Host:
    """One node's process: its configuration, its topics and its loop."""

    def __init__(
        self, spec: graph.NodeSpec, options: Options, node: Node, stack: ExitStack
    ) -> None:
        self.node, self._spec, self._stack = node, spec, stack
        if spec in _ACTUATING and node.get_namespace().endswith(f"/{graph.REPLAY_NAMESPACE}"):
            raise InputError(f"{node.get_namespace()} is for replays, which must not actuate")
        self._member = Member(options.conductor, spec.name) if options.conductor else None
        briefing = self._member.briefing if self._member else None
        self.config: Config = briefing.config if briefing else starting_config(node, options.config)
        self.lockstep = bool(briefing and briefing.lockstep)
        self.endpoint = Endpoint(node, spec, self.lockstep)
        period = spec.period_ms / 1000 if spec.period_ms else None
        trace = Path(options.trace, spec.name) if options.trace else None
        self._meter = stack.enter_context(closing(loops.LoopMeter(spec.name, period, trace)))

    def serve(self) -> None:
        """Answer the node's services from now on, in a thread beside the loop."""
        executor = SingleThreadedExecutor(context=self.node.context)
        executor.add_node(self.node)
        thread = threading.Thread(target=executor.spin, name="services", daemon=True)
        sys.setswitchinterval(0.0005)  # s that a service call can hold up the loop
        thread.start()
        self._stack.callback(thread.join, 2.0)
        self._stack.callback(executor.shutdown, 2.0)

    def run(self, component: Component) -> None:
        """Step the component until the node is stopped."""
        self.run_raw(partial(self._step, component))

    def run_driver(self, driver: Driver) -> None:
        """Like `run`, but also step when the port has bytes, and log each new problem."""

        logged = ""

        def work(now: float, arrivals: Sequence[Arrival]) -> list[type]:
            nonlocal logged
            published = self._step(driver, now, arrivals)
            if driver.problem != logged and now > _DEVICE_START:
                logged = driver.problem
                self.node.get_logger().warning(logged or "the device answers again")
            return published

        self.run_raw(work, driver.fileno())

    def _step(self, component: Component, now: float, arrivals: Sequence[Arrival]) -> list[type]:
        return self.endpoint.publish(component.step(now, self.endpoint.records(arrivals)))

    def run_raw(self, work: Work, port: int | None = None) -> None:
        """Like `run`, for work that takes its messages undecoded."""
        process.end_full_collections()
        process.stop_on_signals()
        if member := self._member:
            self.endpoint.await_discovery(member.roll_call())
        if not self.lockstep and (priority := PRIORITIES.get(self._spec)):
            self._claim_real_time(priority)
        self.node.get_logger().info("ready")
        if member:
            member.report()
        if member and self.lockstep:
            self._follow(member, work)
        elif member is None or _await_release(member):
            self._keep_time(work, port)

    def _claim_real_time(self, priority: int) -> None:
        logger = self.node.get_logger()
        if not self._stack.enter_context(process.real_time_priority(priority)):
            logger.warning(f"no real-time priority: allow rtprio {priority} in limits.conf")
        if not process.lock_memory():
            logger.warning("memory is not locked: allow memlock unlimited in limits.conf")

    def _follow(self, member: Member, work: Work) -> None:
        endpoint = self.endpoint
        unscheduled = [kind for kind in self._spec.inputs if kind in graph.UNSCHEDULED]
        while cue := member.next_cue():
            endpoint.clock.millisecond = cue.millisecond
            now, arrivals = endpoint.clock.now(), endpoint.collect(cue.deliveries)
            arrivals += (extra._replace(time=now) for extra in endpoint.wire.drain(unscheduled))
            member.report(self._timed(work, now, arrivals, 0.0))

    def _keep_time(self, work: Work, port: int | None) -> None:
        spec, wire, clock = self._spec, self.endpoint.wire, self.endpoint.clock
        clock.restart()
        if spec.period_ms:
            steps = loops.on_deadlines(spec.period_ms / 1000)
        elif port is not None:
            steps = loops.on_device(port, wire.wait if spec.inputs else None)
        else:
            steps = loops.on_messages(wire.wait)
        with closing(steps):
            for lateness in steps:
                arrivals = wire.drain()
                if arrivals or spec.period_ms or port is not None:
                    self._timed(work, clock.now(), arrivals, lateness)

    def _timed(
        self, work: Work, now: float, arrivals: Sequence[Arrival], lateness: float
    ) -> list[type]:
        began = time.perf_counter()
        published = work(now, arrivals)
        if timing := self._meter.note(now, lateness, time.perf_counter() - began):
            self.endpoint.publish([timing])
        return published


def _await_release(member: Member) -> bool:
    """Wait for a real-time simulation to start, and arrange to stop when it ends."""

    def stop_at_the_end() -> None:
        member.next_cue()
        process.STOP.set()

    released = member.next_cue() is not None
    threading.Thread(target=stop_at_the_end, daemon=True).start()
    return released


@contextmanager
def hosted(spec: graph.NodeSpec, options: Options) -> Iterator[Host]:
    """Start a node. Devices opened inside the block are closed before any of ROS is."""
    with ExitStack() as stack:
        node = stack.enter_context(ros_node(spec, options.ros_arguments))
        yield Host(spec, options, node, stack)
