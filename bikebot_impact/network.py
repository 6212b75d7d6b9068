"""A trained model on disk: the ONNX network, and the manifest that says how to use it."""

import hashlib
import json
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import onnxruntime
from pydantic import Field, PositiveFloat, ValidationError

from bikebot_core.errors import InputError
from bikebot_core.parameters import Config
from bikebot_core.parameters.declare import Section
from bikebot_core.records import Vector
from bikebot_core.resources import resource
from bikebot_impact.window import CHANNELS, DEFAULT_RATE, LENGTH, LOWEST_RATE, VELOCITIES

NETWORK_FILE, MANIFEST_FILE, CARD_FILE = "impact.onnx", "impact.json", "MODEL_CARD.md"
# The network reads the window and the analytic velocities, flattened and joined.
FEATURES = LENGTH * len(CHANNELS) + len(VELOCITIES)

_MAX_BYTES = 20_000_000
_VERSION = 1
_PerChannel = Field(min_length=len(CHANNELS), max_length=len(CHANNELS))


class Manifest(Section):
    """Everything about a trained model but the network's weights."""

    version: Literal[1] = 1
    sample_rate: float = Field(ge=LOWEST_RATE, le=DEFAULT_RATE)  # Hz, of the window's rows
    channels: tuple[str, ...]
    velocities: tuple[str, ...]
    geometry: dict[str, float]  # m, of the robot that it was trained on
    mean: Annotated[tuple[float, ...], _PerChannel]  # the network reads (window − mean) / scale
    scale: Annotated[tuple[PositiveFloat, ...], _PerChannel]
    low: Annotated[tuple[float, ...], _PerChannel]  # the training range
    high: Annotated[tuple[float, ...], _PerChannel]
    rebound: Vector  # m/s, ε of the printed model
    # The baseline regression: for each velocity a weight on each value of the window, then a bias.
    ridge: tuple[tuple[float, ...], ...]


def geometry(config: Config) -> dict[str, float]:
    """The lengths that change what the IMU feels in a hit."""
    robot = config.robot
    return {
        "wheelbase": robot.wheelbase,
        "wheel_radius": robot.wheel_radius,
        **{f"imu_{axis}": value for axis, value in zip("xyz", robot.imu_position, strict=True)},
    }


def features(windows: np.ndarray, analytic: np.ndarray, mean: Any, scale: Any) -> np.ndarray:
    """The network's input for one window or a stack of them."""
    rows = ((windows - mean) / scale).reshape(*analytic.shape[:-1], -1)
    return np.concatenate((rows, analytic), axis=-1, dtype=np.float32)


class Network:
    """A checked model, ready to run on one thread."""

    def __init__(self, manifest: Manifest, onnx_bytes: bytes) -> None:
        self.manifest, self.onnx_bytes = manifest, onnx_bytes
        self.mean, self.scale = np.array(manifest.mean), np.array(manifest.scale)
        self._low, self._high = np.array(manifest.low), np.array(manifest.high)
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level = 4
        self._session = onnxruntime.InferenceSession(onnx_bytes, options, ["CPUExecutionProvider"])

    def run(self, inputs: np.ndarray) -> np.ndarray:
        """The correction δq̇ of (15), from one window's features."""
        return self._session.run(["correction"], {"features": inputs})[0]

    def files(self) -> dict[str, bytes]:
        """What `load_network` reads back, by file name."""
        fields = self.manifest.model_dump(mode="json")
        fields["sha256"] = _checksum(fields, self.onnx_bytes)
        lines = ",\n".join(f' "{name}": {json.dumps(value)}' for name, value in fields.items())
        return {NETWORK_FILE: self.onnx_bytes, MANIFEST_FILE: f"{{\n{lines}\n}}\n".encode()}

    def outside_range(self, window: np.ndarray) -> str | None:
        """The first channel that leaves the training range, if any does."""
        inside = (window >= self._low) & (window <= self._high)
        return None if inside.all() else CHANNELS[int(inside.all(axis=0).argmin())]


def model_folder(config: Config) -> Path:
    """Where the configured model is."""
    chosen = config.impact.model_folder
    return Path(chosen).expanduser() if chosen else resource("models")


def load_network(folder: Path) -> Network:
    """The model in a folder. Raises InputError if it is missing, damaged or mismatched."""
    contents = []
    for path in (folder / MANIFEST_FILE, folder / NETWORK_FILE):
        try:
            with path.open("rb") as file:
                contents.append(file.read(min(path.stat().st_size, _MAX_BYTES)))
        except OSError as error:
            remedy = "check impact.model_folder, or set impact.model to analytic"
            raise InputError(f"{path}: cannot be read: {error.strerror}; {remedy}") from None
    return _checked_network(folder, *contents)


@lru_cache(maxsize=4)  # a sweep builds thousands of estimators
def _checked_network(folder: Path, manifest_text: bytes, onnx_bytes: bytes) -> Network:
    manifest = _parse_manifest(folder / MANIFEST_FILE, manifest_text, onnx_bytes)
    path = folder / NETWORK_FILE
    try:
        network = Network(manifest, onnx_bytes)
        answer = network.run(np.zeros(FEATURES, dtype=np.float32))  # also warms it up
    except Exception as error:  # onnxruntime's errors share no narrower base
        raise InputError(f"{path}: not an impact network: {str(error).splitlines()[0]}") from None
    if answer.shape != (len(VELOCITIES),) or not np.isfinite(answer).all():
        raise InputError(f"{path}: does not give {len(VELOCITIES)} finite velocities")
    return network


def _parse_manifest(path: Path, text: bytes, onnx_bytes: bytes) -> Manifest:
    try:
        fields = dict(json.loads(text))
        if fields.get("version") != _VERSION:
            found = f"format version {fields.get('version')}"
            raise InputError(f"{path}: {found}, but this Bikebot reads version {_VERSION}")
        stored_checksum = fields.pop("sha256", None)
        manifest = Manifest.model_validate(fields)
    except ValidationError as failure:
        error = failure.errors()[0]
        raise InputError(f"{path}: {'.'.join(map(str, error['loc']))}: {error['msg']}") from None
    except (ValueError, TypeError, RecursionError) as error:
        raise InputError(f"{path}: damaged: {error}") from None
    if (manifest.channels, manifest.velocities) != (CHANNELS, VELOCITIES):
        raise InputError(f"{path}: made for other channels than {', '.join(CHANNELS)}")
    if stored_checksum != _checksum(fields, onnx_bytes):
        cause = f"this file or {NETWORK_FILE} is damaged, edited or from another model"
        raise InputError(f"{path}: the checksum is wrong, so {cause}")
    return manifest


def _checksum(fields: dict[str, Any], onnx_bytes: bytes) -> str:
    """Covers both files, but not how the JSON is laid out."""
    return hashlib.sha256(json.dumps(fields, sort_keys=True).encode() + onnx_bytes).hexdigest()
