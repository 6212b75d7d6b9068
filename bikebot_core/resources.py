"""Finds the data that ships with Bikebot: models, configs, scenarios and message definitions."""

from functools import cache
from pathlib import Path

from bikebot_core.errors import BikebotError


@cache
def _root() -> Path:
    packages = Path(__file__).resolve().parent.parent
    # A checkout keeps the data beside the packages; pip and colcon put it under their prefix.
    for root in (
        packages,
        *(above / "share" / "bikebot" for above in (packages, *packages.parents)),
    ):
        if (root / "bikebot_msgs" / "CMakeLists.txt").is_file():
            return root
    raise BikebotError(f"no share/bikebot above {packages}: the installation is incomplete")


def resource(name: str) -> Path:
    """The shipped folder of this name."""
    return _root() / name
