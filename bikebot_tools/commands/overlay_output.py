"""Where `identify` and `tune` put the overlay that they find."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer
import yaml

from bikebot_core.errors import InputError
from bikebot_tools.commands.options import claim_folder

OverlayOutOption = Annotated[
    Path | None,
    typer.Option(
        "--out",
        metavar="DIR",
        help="A new or empty folder for the results, or a new .yaml file for the overlay alone.",
    ),
]


class OverlayOutput:
    """Claims its place at once, so that a long run cannot end with nowhere to write."""

    def __init__(self, out: Path | None) -> None:
        self.folder: Path | None = None
        self._file = out
        if out and out.suffix.lower() not in (".yaml", ".yml"):
            self.folder = claim_folder(out)
            self._file = out / "overlay.yaml"
        elif out and (out.exists() or not out.parent.is_dir()):
            cause = "exists, and nothing is overwritten" if out.exists() else "has no folder"
            raise InputError(f"{out}: {cause}; choose another --out")

    def write(self, changes: Mapping[str, Any], summary: Mapping[str, Any]) -> str:
        """Write the results, and return what to tell the user. Without `--out`, the overlay."""
        from bikebot_core.files.config import write_overlay

        if self.folder:
            (self.folder / "summary.json").write_text(json.dumps(summary, indent=2) + "\n")
        if not changes:
            return "There is nothing to change, so no overlay was written."
        if not self._file:
            text = yaml.safe_dump({"version": 1, **changes}, sort_keys=False).rstrip()
            return f"The overlay, which --out would save:\n\n{text}"
        write_overlay(self._file, changes)
        return f"Use the result with --config {self._file}"
