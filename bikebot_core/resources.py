"""Finds the data that ships with Bikebot: models, configs, scenarios and message definitions."""

from pathlib import Path


def resource(name: str) -> Path:
    """The shipped folder of this name."""
    return Path(__file__).resolve().parent.parent / name
