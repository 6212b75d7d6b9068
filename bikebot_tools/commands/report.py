"""`bikebot report`."""

import json
from itertools import count
from pathlib import Path
from typing import Annotated, Any

import typer

from bikebot_core.errors import InputError
from bikebot_tools.commands.bag_options import (
    BagArgument,
    NamespaceOption,
    TopicOption,
    open_bag,
    print_warnings,
)
from bikebot_tools.commands.options import JsonOption, print_result

_OtherArgument = Annotated[
    Path | None, typer.Argument(metavar="[OTHER]", help="A second bag to overlay.")
]
_OutOption = Annotated[
    Path | None,
    typer.Option("--out", metavar="DIR", help="A folder for report.html, or a new .html file."),
]


def _target(out: Path | None) -> Path:
    if out is None:
        names = (
            Path(f"report-{number}.html" if number > 1 else "report.html") for number in count(1)
        )
        return next(name for name in names if not name.exists())
    page = out if out.suffix.lower() in (".html", ".htm") else out / "report.html"
    if page.exists():
        raise InputError(f"{page}: exists, and nothing is overwritten; choose another --out")
    return page


def _simulator_summary(path: Path) -> dict[str, Any] | None:
    """What `sim` left beside this bag, which says whether the course was finished."""
    run = path.resolve().parent if path.resolve().name == "bag" else path
    try:
        summary = json.loads((run / "summary.json").read_bytes())
    except (OSError, ValueError):
        return None
    return summary if isinstance(summary, dict) and summary.get("trials") == 1 else None


def report(
    path: BagArgument,
    other: _OtherArgument = None,
    namespace: NamespaceOption = "",
    topic: TopicOption = None,
    out: _OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write one HTML page on a ride, which works offline: verdict, plots and playback."""
    page = _target(out)
    bags = [open_bag(each, namespace, topic) for each in (path, other) if each]

    from bikebot_tools.report.page import write_report

    write_report(bags[0], page, bags[1] if other else None, _simulator_summary(path))
    for bag in bags:
        print_warnings(bag)
    warnings = [warning for bag in bags for warning in bag.warnings]
    print_result({"report": str(page), "warnings": warnings}, str(page), as_json)
