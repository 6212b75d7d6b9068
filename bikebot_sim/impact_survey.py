"""Turns many rides into examples for the impact models, and into scores for the detector."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs

from bikebot_core.errors import InputError
from bikebot_core.frames import GRAVITY
from bikebot_core.parameters import Config
from bikebot_core.records import ImuSample, Record
from bikebot_impact.learning.examples import Event, Example, find_events, make_example
from bikebot_sim.impact_data import Crossing, Purpose, ride_crossing
from bikebot_sim.plant import WheelHit

# The detector is scored as if the IMU had each of these rates (Hz) and ranges (g).
SENSORS = ((400, 16), (400, 4), (100, 16), (100, 4), (200, 16), (800, 16))
TALL = 0.04  # m: every front-wheel hit from this height must be found...
IN_TIME = 0.015  # s: ...this soon

_SIMULATED_RATE = 400  # Hz
_DELIVERY = 0.0015  # s from a sample to the node, at most
_LATEST_TRIGGER = 0.03  # s after a hit, for an event to be of that hit
_RIDES_PER_JOB = 16  # in one batch
_HOPELESS = 30  # rides


class Survey(NamedTuple):
    """What some rides gave."""

    examples: list[Example]  # of the hits that the default detector found
    others: list[Example]  # landings and bounces, on which the bare threshold fires too
    counts: Counter[str]  # `rides`, `missed` hits, and front-wheel hits that are `tall`
    in_time: Counter[tuple[int, int]]  # tall hits found in time, for each sensor
    extra: Counter[tuple[int, int]]  # events that are not a wheel's first contact, likewise


class Plan(NamedTuple):
    """Which rides to survey."""

    purpose: Purpose
    seed: int
    impacts: int
    window_period: float  # s


def survey(config: Config, plan: Plan, jobs: int, advance: Callable[[int], None]) -> Survey:
    """Ride until the detector has found this many hits. The result does not depend on `jobs`."""
    total = Survey([], [], Counter(), Counter(), Counter())
    for one in _rides(config, plan, jobs):
        examples = one.examples[: plan.impacts - len(total.examples)]
        total.examples.extend(examples)
        total.others.extend(one.others)
        total.counts.update(one.counts)
        total.in_time.update(one.in_time)
        total.extra.update(one.extra)
        advance(len(examples))
        if len(total.examples) == plan.impacts:
            break
        if total.counts["rides"] > _HOPELESS * (len(total.examples) + 1):
            raise InputError("with these parameters the robot falls early, or no hit is detected")
    return total


def _rides(config: Config, plan: Plan, jobs: int) -> Iterator[Survey]:
    size = min(_RIDES_PER_JOB * effective_n_jobs(jobs), plan.impacts)
    with Parallel(jobs) as parallel:
        for first in count(0, size):
            runs = range(first, first + size)
            yield from parallel(delayed(_survey_one)(config, plan, run) for run in runs)


def _survey_one(config: Config, plan: Plan, run: int) -> Survey:
    crossing = ride_crossing(config, plan.purpose, plan.seed, run)
    default, bare = config.overlay(strategy="full"), config.overlay(strategy="paper")
    tall = [hit for hit in crossing.hits if not hit.rear_wheel and hit.height >= TALL]
    counts = Counter(rides=1, tall=len(tall))
    one = Survey([], [], counts, Counter(), Counter())

    def example(event: Event, contact_time: float) -> list[Example]:
        made = make_example(event, crossing.label(contact_time), run, plan.window_period)
        return [made] if made else []

    for event, hit in _matched(crossing, crossing.records, default):
        one.examples.extend(example(event, hit.time) if hit else ())
    counts["missed"] = len(crossing.hits) - len(one.examples)
    if plan.purpose == "train":
        for event, hit in _matched(crossing, crossing.records, bare):
            one.others.extend(() if hit else example(event, event.contact_time))
        return one
    for sensor in SENSORS:
        for event, hit in _matched(crossing, _as_sensor(crossing.records, *sensor), default):
            delay = event.trigger_time + _DELIVERY - hit.time if hit in tall else math.inf
            one.in_time[sensor] += delay <= IN_TIME
            one.extra[sensor] += hit is None
    return one


def _matched(
    crossing: Crossing, records: Sequence[Record], config: Config
) -> Iterator[tuple[Event, WheelHit | None]]:
    """Each event, and the hit that raised it if one did."""
    for event in find_events(records, config):
        hits = (h for h in crossing.hits if 0.0 <= event.trigger_time - h.time < _LATEST_TRIGGER)
        yield event, next(hits, None)


def _as_sensor(records: Sequence[Record], rate: int, range_g: int) -> list[Record]:
    """The IMU samples clipped, then averaged down or repeated up to another rate."""
    rows = np.array([(r.time, *r.gyro, *r.accel) for r in records if type(r) is ImuSample])
    rows[:, 4:] = rows[:, 4:].clip(-range_g * GRAVITY, range_g * GRAVITY)
    if rate > _SIMULATED_RATE:
        rows = np.repeat(rows, rate // _SIMULATED_RATE, axis=0)
        rows[:, 0] = rows[0, 0] + np.arange(len(rows)) / rate
    else:
        size = _SIMULATED_RATE // rate
        groups = rows[len(rows) % size :].reshape(-1, size, 7)
        rows = np.column_stack([groups[:, -1, 0], groups[:, :, 1:].mean(axis=1)])
    return [ImuSample(t, (p, q, r), (x, y, z)) for t, p, q, r, x, y, z in rows.tolist()]
