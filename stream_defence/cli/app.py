"""The list of commands, and the one place where errors become messages and exit codes."""

import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from .. import __version__
from ..errors import UsageError
from .bench import bench
from .demo import demo
from .doctor import doctor
from .edit import edit
from .hints import without_a_command
from .messages import report_error, set_quiet, why
from .preview import preview
from .receive import receive
from .run import run

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # Rich's help takes longer to import than all the rest.
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
_COMMANDS = demo, run, edit, preview, receive, bench, doctor
for command in _COMMANDS:
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"stream-defence {__version__}")
        raise typer.Exit


@app.callback(invoke_without_command=True)
def _root(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Remove the fence from video, as it streams. Start with: stream-defence demo"""
    if context.invoked_subcommand is None:
        typer.echo(context.get_help(), err=True)
        raise typer.Exit(2)


def execute(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit code."""
    words = sys.argv[1:] if arguments is None else arguments
    if hint := without_a_command(words, [command.__name__ for command in _COMMANDS]):
        return _report(hint, 2)
    try:
        return app(arguments, prog_name="stream-defence", standalone_mode=False) or 0
    except (KeyboardInterrupt, typer.Abort):
        return 130
    except typer.TyperException as error:
        return _report(f"{error.format_message().rstrip('.')}; see --help", error.exit_code)
    except UsageError as error:
        return _report(str(error), 2)
    except Exception as error:
        return _report(why(error), 1)
    finally:
        set_quiet(False)


def _report(message: str, code: int) -> int:
    report_error(message)
    return code
