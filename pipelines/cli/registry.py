"""The list of commands, and how errors and warnings reach the user."""

import dataclasses
import functools
import inspect
import sys
import warnings
from collections.abc import Callable, Iterable
from importlib import import_module
from typing import Annotated, Any

import typer

from ...core.errors import MortlabError
from ...core.unused import shared_options
from ...core.wording import spelt_by
from . import terminal
from .help_groups import GroupedCommand
from .options.from_rows import Flags

# It returns any exit status but 0.
Command = Callable[..., int | None]
# Each command's module and function.
PLACES = {
    "refresh": "commands.refresh_command.refresh",
    "project": "commands.project_command.project",
    "value": "commands.value_command.value",
    "compare": "commands.compare_command.compare",
    "versions": "commands.versions_command.versions",
    "fit": "commands.fit_command.fit",
    "graduate": "commands.graduate_command.graduate",
    "check": "commands.check_command.check",
    "diagnose": "commands.diagnose_command.diagnose",
    "reproduce": "commands.reproduce_command.reproduce",
    "library": "commands.library_command.library",
    "backtest": "commands.backtest_command.backtest",
    "study": "commands.study_command.study",
    "sensitivity": "commands.sensitivity_command.sensitivity",
    "list": "commands.list_command.list_names",
    "download": "commands.download_command.download",
    "assemble": "commands.assemble_command.assemble",
    "explore": "commands.explore_command.explore",
}


def function_of(command: str) -> Command:
    module, _, function = PLACES[command].rpartition(".")
    return getattr(import_module(f".{module}", __package__), function)


def application(commands: Iterable[str]) -> typer.Typer:
    """The command line, with these commands."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["--help", "-h"], "max_content_width": 110},
    )
    app.callback()(_top)
    for name in commands:
        _register(app, name, function_of(name))
    return app


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"mortlab {version('mortlab')}")
        raise typer.Exit


def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Rebuild the CMI's mortality projections from raw deaths and exposures. Independent of the CMI.

    \b
    Example:
      mortlab value "CMI_2009_M [1.5%]" --base S1PMA --date 2009-07-01 --ages 65
    """


def _register(app: typer.Typer, name: str, command: Command) -> None:
    """Add a command. A parameter that is a dataclass, or has `Flags`, stands for many, which commands can share."""
    groups: dict[str, Any] = {}
    flat: list[inspect.Parameter] = []
    for parameter in inspect.signature(command).parameters.values():
        group = getattr(parameter.annotation, "__metadata__", [parameter.annotation])[0]
        if isinstance(group, Flags):
            groups[parameter.name] = group.gathered
            flat += group.parameters()
        elif isinstance(group, type) and dataclasses.is_dataclass(group):
            groups[parameter.name] = functools.partial(_gathered, group)
            flat += inspect.signature(group).parameters.values()
        else:
            flat.append(parameter)

    @functools.wraps(command)
    def run(**typed: Any) -> None:
        with warnings.catch_warnings(), spelt_by(terminal.as_flag):
            terminal.show_warnings()
            try:
                gathered = {key: gather(typed) for key, gather in groups.items()}
                with shared_options():
                    status = command(**typed, **gathered)
                raise typer.Exit(status or 0)
            except MortlabError as error:
                print(f"Error: {error}", file=sys.stderr)
                raise typer.Exit(2) from None
            except BrokenPipeError:
                raise
            except OSError as error:
                print(f"Error: {error.filename or 'the output'} cannot be written: {error.strerror}.", file=sys.stderr)
                raise typer.Exit(2) from None
            except MemoryError:
                print("Error: there is not enough memory. Use fewer paths, ages or years.", file=sys.stderr)
                raise typer.Exit(2) from None

    run.__signature__ = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flat])  # type: ignore[attr-defined]
    run.__annotations__ = {p.name: p.annotation for p in flat}
    app.command(name, cls=GroupedCommand, short_help=str(command.__doc__).partition("\n")[0])(run)


def _gathered(group: Any, typed: dict[str, Any]) -> Any:
    return group(**{field.name: typed.pop(field.name) for field in dataclasses.fields(group)})
