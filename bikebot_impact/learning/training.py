"""Fits the network, the printed model's rebound and the ridge baseline to a set of examples."""

import copy
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import torch

from bikebot_core.errors import InputError
from bikebot_core.frames import GRAVITY
from bikebot_core.parameters import Config
from bikebot_impact.analytic import AnalyticModel
from bikebot_impact.learning.baselines import fit_ridge
from bikebot_impact.learning.examples import Example
from bikebot_impact.learning.lstm import ImpactLstm, from_onnx, to_onnx
from bikebot_impact.network import Manifest, Network, features, geometry
from bikebot_impact.printed import PrintedModel
from bikebot_impact.window import ACCEL, CHANNELS, MIRROR_CHANNELS, VELOCITIES

_HELD_OUT_SHARE = 0.1
_LEAST_RUNS = 3
_BATCH = 128
_LEARNING_RATE, _FINE_TUNING_RATE = 8e-3, 1e-3
_RANGE_MARGIN = 0.1  # of each channel's span, on both sides
_NARROW_RANGE = 4 * GRAVITY  # of the cheapest accelerometers
_LEAST_SCALE = 0.01


class Recipe(NamedTuple):
    """How to train."""

    sample_rate: float  # Hz, at which the examples' windows were cut
    epochs: int
    seed: int
    base: Network | None = None  # to fine-tune


class Trained(NamedTuple):
    """A network, and the data behind it."""

    network: Network
    training: list[Example]
    held_out: list[Example]


def split_by_run(examples: Sequence[Example], seed: int) -> tuple[list[Example], list[Example]]:
    """Training and held-out examples, with no run in both."""
    runs = sorted({example.run for example in examples})
    if len(runs) < _LEAST_RUNS:
        found = f"{len(examples)} usable impacts in {len(runs)} separate runs"
        raise InputError(f"only {found}; training needs at least {_LEAST_RUNS} runs")
    count = max(round(len(runs) * _HELD_OUT_SHARE), 1)
    held = set(np.random.default_rng(seed).choice(runs, count, replace=False).tolist())
    return [e for e in examples if e.run not in held], [e for e in examples if e.run in held]


def train(
    examples: Sequence[Example], config: Config, recipe: Recipe, advance: Callable[[], None]
) -> Trained:
    """Train on most runs, and keep the epoch that does best on the rest."""
    training, held_out = split_by_run(examples, recipe.seed)
    windows, labels = _augmented(training)
    limits = _limits(windows, recipe.base)
    analytic = AnalyticModel(config, 1 / recipe.sample_rate)

    def tensors(windows: np.ndarray, labels: np.ndarray) -> tuple[torch.Tensor, torch.Tensor]:
        rigid = np.array([analytic.predict(window).velocities for window in windows])
        inputs = features(windows, rigid, limits["mean"], limits["scale"])
        return torch.from_numpy(inputs), torch.from_numpy(labels - rigid).float()

    onnx_bytes = to_onnx(_fit(tensors(windows, labels), tensors(*_own(held_out)), recipe, advance))
    manifest = Manifest(
        sample_rate=recipe.sample_rate,
        channels=CHANNELS,
        velocities=VELOCITIES,
        geometry=geometry(config),
        rebound=PrintedModel(config).fit_rebound(*_own(training)),
        ridge=fit_ridge(*_own(training), *_own(held_out)).tolist(),
        **{name: values.tolist() for name, values in limits.items()},
    )
    return Trained(Network(manifest, onnx_bytes), training, held_out)


def _own(examples: Sequence[Example]) -> tuple[np.ndarray, np.ndarray]:
    """The windows that the estimator would use, and their labels."""
    return np.array([e.windows[0] for e in examples]), np.array([e.label for e in examples])


def _augmented(examples: Sequence[Example]) -> tuple[np.ndarray, np.ndarray]:
    """Every window, and each impact's own once more as a ±4 g sensor would give it."""
    clipped, labels = _own(examples)
    clipped[:, :, ACCEL] = clipped[:, :, ACCEL].clip(-_NARROW_RANGE, _NARROW_RANGE)
    repeated = np.repeat(labels, [len(example.windows) for example in examples], axis=0)
    return np.vstack([*(e.windows for e in examples), clipped]), np.vstack([repeated, labels])


def _limits(windows: np.ndarray, base: Network | None) -> dict[str, np.ndarray]:
    """Normalisation and training range, both the same for a mirror image."""
    rows = np.vstack([*windows, *(windows * MIRROR_CHANNELS)])
    margin = _RANGE_MARGIN * np.ptp(rows, axis=0)
    low, high = rows.min(axis=0) - margin, rows.max(axis=0) + margin
    if base:
        low, high = np.minimum(low, base.manifest.low), np.maximum(high, base.manifest.high)
        return {"mean": base.mean, "scale": base.scale, "low": low, "high": high}
    mean = np.where(MIRROR_CHANNELS > 0, rows.mean(axis=0), 0.0)
    return {"mean": mean, "scale": rows.std(axis=0).clip(_LEAST_SCALE), "low": low, "high": high}


def _fit(
    training: tuple[torch.Tensor, torch.Tensor],
    held_out: tuple[torch.Tensor, torch.Tensor],
    recipe: Recipe,
    advance: Callable[[], None],
) -> ImpactLstm:
    inputs, corrections = training
    torch.manual_seed(recipe.seed)
    torch.set_num_threads(1)  # as fast for a network this small, and the same on any core count
    if recipe.base:
        model, rate = from_onnx(recipe.base.onnx_bytes), _FINE_TUNING_RATE
    else:
        model, rate = ImpactLstm(), _LEARNING_RATE
        model.output_scale = corrections.square().mean(dim=0).sqrt().clamp(min=_LEAST_SCALE)

    def loss(inputs: torch.Tensor, corrections: torch.Tensor) -> torch.Tensor:
        errors = (model(inputs) - corrections) / model.output_scale
        return torch.nn.functional.huber_loss(errors, torch.zeros_like(errors), delta=0.3)

    optimiser = torch.optim.AdamW(model.parameters(), rate, weight_decay=0.05)
    steps = recipe.epochs * -(-len(inputs) // _BATCH)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, rate, total_steps=steps + 1)
    best, least = copy.deepcopy(model), loss(*held_out).item()
    for _ in range(recipe.epochs):
        for batch in torch.randperm(len(inputs)).split(_BATCH):
            optimiser.zero_grad()
            loss(inputs[batch], corrections[batch]).backward()
            torch.nn.utils.clip_grad_norm_(model.parameters(), 1.0)
            optimiser.step()
            schedule.step()
        if (held_loss := loss(*held_out).item()) < least:
            best, least = copy.deepcopy(model), held_loss
        advance()
    return best
