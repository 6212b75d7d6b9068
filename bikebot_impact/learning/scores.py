"""Scores every model and baseline on the same impacts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bikebot_core.parameters import Config
from bikebot_impact.learning.baselines import predict_ridge
from bikebot_impact.learning.examples import Example
from bikebot_impact.network import Network
from bikebot_impact.velocity_model import VelocityModel
from bikebot_impact.window import VELOCITIES

_UNITS = ("m/s", "m/s", "m/s", "rad/s", "rad/s")


class Scores(NamedTuple):
    """Root-mean-square errors, by model and then by velocity."""

    impacts: int
    fallbacks: int  # impacts that `lstm` left to `analytic`; they count in its errors
    rmse: dict[str, dict[str, float]]

    def table(self) -> str:
        """The errors as a Markdown table, which also reads well in a terminal."""
        names = zip(VELOCITIES, _UNITS, strict=True)
        heads = [f"{name.replace('_', ' ')} ({unit})" for name, unit in names]
        lines = [["RMSE    ", *heads], ["-" * 8, *("-" * (len(head) - 1) + ":" for head in heads)]]
        for model, errors in self.rmse.items():
            cells = (f"{e:{len(head)}.3f}" for e, head in zip(errors.values(), heads, strict=True))
            lines.append([model.ljust(8), *cells])
        return "\n".join(f"| {' | '.join(line)} |" for line in lines)

    def verdict(self) -> str:
        """Where the network does not beat another row."""
        ours = self.rmse["lstm"]
        losses = [
            f"{model} in {velocity.replace('_', ' ')}"
            for model, errors in self.rmse.items()
            for velocity, error in errors.items()
            if model != "lstm" and error <= ours[velocity]
        ]
        if losses:
            return f"The network does not beat {', '.join(losses)}."
        return "The network beats every other row in every velocity."


def score(examples: Sequence[Example], config: Config, network: Network) -> Scores:
    """Run each model as the impact estimator would, on the window that it would have."""
    windows = np.array([example.windows[0] for example in examples])
    predictions = {
        "sensors": np.array([example.sensed for example in examples]),
        "ridge": predict_ridge(np.array(network.manifest.ridge), windows),
    }
    fallbacks = 0
    for name in ("printed", "analytic", "lstm"):
        model = VelocityModel(config.overlay(impact={"model": name}), network)
        answers = [model.estimate(example.windows[0], example.imu_period) for example in examples]
        predictions[name] = np.array([answer.outcome.velocities for answer in answers])
        fallbacks += sum(answer.model != name for answer in answers)
    labels = np.array([example.label for example in examples])
    rmse = {
        name: dict(zip(VELOCITIES, np.sqrt(np.mean((p - labels) ** 2, 0)).tolist(), strict=True))
        for name, p in predictions.items()
    }
    return Scores(len(examples), fallbacks, rmse)
