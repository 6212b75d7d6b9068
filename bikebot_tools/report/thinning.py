"""Keeps a long ride's plots light without hiding a peak or a gap."""

from collections.abc import Sequence

import numpy as np

_BUCKETS = 2500
_CLOSE_UPS = 12  # events that keep every sample
_AROUND = (-0.3, 0.9)  # s
_GAP = 8  # usual intervals
_MAX_GAPS = 500


def close_ups(times: np.ndarray, events: Sequence[float]) -> list[np.ndarray]:
    """The indices of the samples around each of the first few events."""
    return [np.arange(*np.searchsorted(times, np.add(_AROUND, at))) for at in events[:_CLOSE_UPS]]


def _extremes(values: np.ndarray) -> list[np.ndarray]:
    size = -(-len(values) // _BUCKETS)
    rows = np.pad(np.nan_to_num(values), (0, -len(values) % size), "edge").reshape(-1, size)
    starts = np.arange(len(rows)) * size
    return [starts + rows.argmin(axis=1), starts + rows.argmax(axis=1)]


def thin(
    times: np.ndarray, values: np.ndarray, events: Sequence[float] = ()
) -> tuple[np.ndarray, np.ndarray]:
    """The least and greatest sample of each short stretch, with a NaN where samples are missing."""
    steps = np.diff(times)
    usual = np.median(steps) if len(steps) else 0.0
    gaps = np.flatnonzero(steps > max(_GAP * usual, 0.03))[:_MAX_GAPS]
    kept = np.arange(len(times))
    if len(times) > 2 * _BUCKETS:
        parts = [kept[[0, -1]], gaps, gaps + 1, *_extremes(values), *close_ups(times, events)]
        kept = np.unique(np.concatenate(parts))
    breaks = np.searchsorted(kept, gaps, "right")
    return (
        np.insert(times[kept], breaks, times[gaps]).astype(np.float32),
        np.insert(values[kept], breaks, np.nan).astype(np.float32),
    )


def evenly(count: int, most: int) -> np.ndarray:
    """At most this many indices, spread from the first sample to the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)
