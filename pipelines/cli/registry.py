"""The list of commands, and how errors and warnings reach the user."""

import dataclasses
import functools
import inspect
import io
import sys
import warnings
from collections.abc import Callable
from typing import Annotated, Any

import typer

from . import (
    assembling,
    comparing,
    fit_command,
    inspecting,
    ledger,
    projecting,
    refresh_command,
    studying,
    terminal,
    valuing,
)

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["--help", "-h"], "max_content_width": 110},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"mortlab {version('mortlab')}")
        raise typer.Exit


@app.callback()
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


def _register(name: str, command: Callable[..., None]) -> None:
    """Add a command. An argument that is a dataclass stands for its fields, so commands can share options."""
    groups: dict[str, Any] = {}
    flat = [inspect.Parameter("context", inspect.Parameter.KEYWORD_ONLY, annotation=typer.Context)]
    for parameter in inspect.signature(command).parameters.values():
        if dataclasses.is_dataclass(parameter.annotation):
            groups[parameter.name] = parameter.annotation
            flat += inspect.signature(parameter.annotation).parameters.values()  # type: ignore[arg-type]
        else:
            flat.append(parameter)

    @functools.wraps(command)
    def run(context: typer.Context, **given: Any) -> None:
        from ...core.errors import MortlabError

        with warnings.catch_warnings():
            terminal.show_warnings()
            try:
                with ledger.kept(_typed(context), own=inspect.signature(command).parameters.keys() - groups.keys()):
                    for key, group in groups.items():
                        given[key] = group(**{field.name: given.pop(field.name) for field in dataclasses.fields(group)})
                    command(**given)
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
    app.command(name, short_help=str(command.__doc__).partition("\n")[0])(run)


def _typed(context: typer.Context) -> dict[str, str]:
    """The flags on the command line, whatever their values: each one's name, and its spelling."""
    typed = {}
    for parameter in context.command.params:
        source = context.get_parameter_source(str(parameter.name))
        if source is not None and source.name == "COMMANDLINE":
            typed[str(parameter.name)] = parameter.opts[0]
    return typed


COMMANDS: dict[str, Callable[..., None]] = {
    "refresh": refresh_command.refresh,
    "project": projecting.project,
    "value": valuing.value,
    "compare": comparing.compare,
    "fit": fit_command.fit,
    "check": inspecting.check,
    "diagnose": inspecting.diagnose,
    "reproduce": studying.reproduce,
    "backtest": studying.backtest,
    "sensitivity": studying.sensitivity,
    "list": inspecting.list_names,
    "download": assembling.download,
    "assemble": assembling.assemble,
}
for _name, _command in COMMANDS.items():
    _register(_name, _command)


def main() -> None:
    """Run the command line."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A name that the console's code page lacks is no reason to fail.
            stream.reconfigure(errors="replace")
    app(prog_name="mortlab")
