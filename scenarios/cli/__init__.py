"""The `blotto` command. Each command imports its own work, so that `--help` is instant."""

import atexit
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from scenarios.cli import batch, compare, draw, fit, init, plan, repeat, run, solve, verify
from scenarios.cli.listing import list_all
from scenarios.spelling import on_the_command_line

#: New objects between two searches for cycles. Python's 700 cost a fifth of a short command.
_COLLECT_EVERY = 100_000
atexit.register(gc.freeze)  # nor need it search at exit


@contextmanager
def _collecting_less() -> Iterator[None]:
    usual = gc.get_threshold()
    gc.set_threshold(_COLLECT_EVERY)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


class _Commands(click.Group):
    """Turns the errors that a user can mend into a message and an exit status."""

    def invoke(self, context: click.Context) -> Any:
        try:
            with on_the_command_line(), _collecting_less():
                return super().invoke(context)
        except KeyboardInterrupt:
            click.echo("Interrupted.", err=True)
            sys.exit(130)
        except (click.ClickException, click.exceptions.Exit, BrokenPipeError):
            raise
        except Exception as error:
            from scenarios.reports.document import printable
            from simulator.errors import InputError, WorkerError

            if isinstance(error, OSError) and error.filename:
                message = f"cannot write {error.filename}: {error.strerror}"
            elif isinstance(error, MemoryError):
                message = "out of memory; try fewer jobs"
            elif isinstance(error, InputError | WorkerError | OSError):
                message = str(error)
            else:
                raise
            click.echo(f"Error: {printable(message)}", err=True)
            sys.exit(2 if isinstance(error, InputError) else 1)

    def list_commands(self, context: click.Context) -> list[str]:
        return list(self.commands)


def _show_version(context: click.Context, _: click.Parameter, wanted: bool) -> None:
    if wanted:
        from simulator import __version__

        click.echo(f"blotto, version {__version__}")
        context.exit()


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.option(
    "--version",
    is_flag=True,
    expose_value=False,
    is_eager=True,
    callback=_show_version,
    help="Show the version and exit.",
)
def main() -> None:
    """Solve and simulate the Ballot Stuffing Game. Start with: blotto run us-2020

    SCENARIO is a TOML file, one of the names that `blotto list` shows, or a station table with
    --budget and --inspectors.
    """
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # a legacy console lacks θ, or a name


for _command in (
    *(run.run, solve.solve, verify.verify, compare.compare, batch.batch, repeat.repeat),
    *(plan.plan, draw.draw),
    *(fit.fit, init.init, list_all),
):
    main.add_command(_command)
