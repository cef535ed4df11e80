"""The `wcv` command. Each command lives in a module that is light to import."""

import sys
from importlib import import_module
from io import TextIOWrapper
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

from wcv.errors import WcvError

# Help panel -> "module:function". The function's name is the command's.
COMMANDS: dict[str, list[str]] = {
    "Try it": ["simulate:demo", "simulate:simulate"],
    "Plan": [
        "new:new",
        "plan:plan",
        "compare:compare",
        "sweep:sweep",
        "lifetime:lifetime",
        "tour:tour",
    ],
    "Operate": [
        "run:run",
        "operate:status",
        "operate:stop",
        "operate:resume",
        "operate:export",
        "broker_config:broker_config",
        "login:login",
        "doctor:doctor",
    ],
    "By hand": [
        f"manual:{name}"
        for name in ("start", "cancel", "pause", "drive", "home", "charge", "share", "reload")
    ],
    "Camera and calibration": ["track:track", "calibrate:calibrate"],
    "Boards and logs": [
        "flash:flash",
        "update:update",
        "record:record",
        "replay:replay",
        "dashboard:view",
    ],
}


def _with_bare_switches(parameters: list[Any]) -> list[Any]:
    """A switch takes no value, so the help names no type after it."""
    for parameter in parameters:
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    return parameters


class _Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _with_bare_switches(super().get_params(ctx))


class _Group(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _with_bare_switches(super().get_params(ctx))


def build_app() -> typer.Typer:
    app = typer.Typer(
        cls=_Group,
        help="Plan, simulate and run a wireless-charging-vehicle testbed.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    app.callback()(_options)
    for panel, commands in COMMANDS.items():
        for command in commands:
            module, function = command.split(":")
            # Otherwise a negative coordinate would be taken for an option.
            settings = {"ignore_unknown_options": function == "drive"}
            app.command(cls=_Command, rich_help_panel=panel, context_settings=settings)(
                getattr(import_module(f"wcv.cli.{module}"), function)
            )
    return app


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(version("wcv-testbed"))
        raise typer.Exit


def _options(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help="Show the version."
    ),
) -> None:
    pass


def main() -> None:
    # An id may hold letters that this terminal's encoding lacks.
    if isinstance(sys.stdout, TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        build_app()(prog_name="wcv")
    except WcvError as error:
        print(f"wcv: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
    except MemoryError:
        print(
            "wcv: out of memory. Use fewer nodes, or a machine with more memory.", file=sys.stderr
        )
        sys.exit(1)
