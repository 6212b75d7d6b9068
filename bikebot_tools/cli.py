"""The `bikebot` command. Exit status: 0 when the work was done, 2 for bad input, 1 otherwise."""

import sys
from importlib import import_module

import typer

from bikebot_core.errors import BikebotError, InputError
from bikebot_tools.commands.options import missing_extra

# Each is the function of that name in the module of that name under `commands`.
_COMMANDS = (
    *("demo", "sim", "table", "region"),
    *("info", "replay", "report", "identify", "tune"),
    *("train", "evaluate", "doctor", "bench"),
)


def _build_app() -> typer.Typer:
    app = typer.Typer(
        help="Ride, replay and tune an autonomous bicycle that crosses steps with its legs.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(lambda: None)
    for name in _COMMANDS:
        app.command(name)(getattr(import_module(f"bikebot_tools.commands.{name}"), name))
    return app


def _fail(message: str, status: int) -> None:
    print(f"bikebot: {message}", file=sys.stderr)
    sys.exit(status)


def main() -> None:
    """Run the command line, turning each expected error into one message."""
    try:
        _build_app()(prog_name="bikebot")
    except BikebotError as error:
        _fail(str(error), 2 if isinstance(error, InputError) else 1)
    except ModuleNotFoundError as error:
        advice = missing_extra(error)
        if advice is None:
            raise
        _fail(advice, 1)
