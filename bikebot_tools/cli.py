"""The `bikebot` command. Exit status: 0 when the work was done, 2 for bad input, 1 otherwise."""

import sys
from importlib import import_module

import typer

from bikebot_core.errors import BikebotError, InputError

# Each is the function of that name in the module of that name under `commands`.
_COMMANDS = (
    *("demo", "sim", "table", "region"),
    *("info", "replay", "report", "identify", "tune"),
    *("train", "evaluate", "doctor", "bench"),
)
# The extra that brings each optional library.
_EXTRAS = {
    "mujoco": "sim",
    "joblib": "sim",
    "plotly": "report",
    "torch": "train",
    "onnx": "train",
    "dask": "cluster",
    "distributed": "cluster",
    "casadi": "bench",
}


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
        try:
            app.command(name)(getattr(import_module(f"bikebot_tools.commands.{name}"), name))
        except ImportError:  # TEMPORARY until every command exists
            pass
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
        library = (error.name or "").partition(".")[0]
        if library not in _EXTRAS:
            raise
        _fail(f'this command needs {library}: install the extra "bikebot[{_EXTRAS[library]}]"', 1)
