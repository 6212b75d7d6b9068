"""Reads a scenario from a file, or a built-in one by name."""

from pathlib import Path

from bikebot_core.errors import InputError
from bikebot_core.files.waypoints import read_waypoints
from bikebot_core.files.yaml_file import load_section
from bikebot_core.resources import resource
from bikebot_sim.scenario import Scenario

_SHAPES = ("line", "circle", "eight")


def built_in_scenarios() -> dict[str, Path]:
    """The scenarios that ship with Bikebot, by name."""
    return {file.stem: file for file in sorted(resource("scenarios").glob("*.yaml"))}


def load_scenario(name_or_path: str | Path) -> Scenario:
    """The scenario, with any CSV path read into points. Raises InputError."""
    file, built_in = Path(name_or_path), built_in_scenarios()
    if not file.is_file() and str(name_or_path) in built_in:
        file = built_in[str(name_or_path)]
    elif not file.exists():
        raise InputError(
            f"{name_or_path}: no such file, and not a built-in scenario ({', '.join(built_in)})"
        )
    scenario = load_section(file, Scenario)
    if isinstance(scenario.path, str) and scenario.path not in _SHAPES:
        return scenario.model_copy(update={"path": read_waypoints(file.parent / scenario.path)})
    return scenario
