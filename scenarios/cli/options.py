"""The options that commands share. Each scenario key is also an option that overrides the file."""

from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from scenarios.keys import KEYS, Key, keys_for
from scenarios.spelling import flag_of

F = TypeVar("F", bound=Callable[..., Any])


#: Where a command's context keeps the warnings on its options, which have been shown already; and
#: the format of its figures.
OPTION_WARNINGS, FIGURE_FORMAT = "blotto.option_warnings", "blotto.figure_format"


class Command(click.Command):
    """Warns of an option of one value that is given twice. click keeps the last without a word."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        values, spare, given = self.make_parser(ctx).parse_args(args=list(args))
        if isinstance(values.get("secret"), str):  # no message may show it, or a part of it
            values["secret"] = "not shown"
            if spare:
                raise click.UsageError("there are too many words; put the secret in quotes.", ctx)
        ctx.meta[OPTION_WARNINGS] = [
            f"Warning: {option.opts[0]} is given {times} times, but takes one value. Only the last "
            f"counts ({values[option.name]!r:.80}); give it once."
            for option, times in Counter(given).items()
            if isinstance(option, click.Option) and option.name and times > 1
            if not (option.multiple or option.is_flag)
        ]
        for warning in ctx.meta[OPTION_WARNINGS]:
            click.secho(warning, err=True, fg="yellow", bold=True)
        return super().parse_args(ctx, args)


class _Count(click.types.IntParamType):
    """A whole number, which may be written 1e6."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        try:
            return int(value)
        except ValueError:
            if not (number := click.FLOAT.convert(value, param, ctx)).is_integer():
                self.fail(f"{value!r} is not a whole number.", param, ctx)
            return int(number)


def _as_option(key: Key) -> dict[str, Any]:
    if key.kind is bool:
        return {"is_flag": True, "default": None, "help": key.help}
    kind = None if key.convert else {int: _Count(), float: click.FLOAT}.get(key.kind)
    kind = click.Choice(key.choices, case_sensitive=False) if key.choices else kind
    return {"type": kind, "metavar": key.metavar, "help": key.help}


def _check_jobs(ctx: click.Context, param: click.Parameter, jobs: int) -> int:
    if jobs == 0 or jobs > 1024:
        raise click.BadParameter("give 1 to 1024, or -1 for one a core.")
    return jobs


def _quotas(
    ctx: click.Context, param: click.Parameter, texts: tuple[str, ...]
) -> dict[str, int] | None:
    pairs = [text.rpartition("=") for text in texts]
    if not all(name.strip() for name, _, _ in pairs):
        raise click.BadParameter("write it as NAME=K.")
    quotas = {name.strip(): _Count().convert(count, param, ctx) for name, _, count in pairs}
    if len(quotas) < len(pairs):
        raise click.BadParameter("a region is given twice.")
    return quotas or None


def _figure_format(ctx: click.Context, param: click.Parameter, name: str) -> None:
    ctx.meta[FIGURE_FORMAT] = name


def _several(ctx: click.Context, param: click.Parameter, texts: tuple[str, ...]) -> Any:
    return list(texts) or None


PATH, COUNT = click.Path(path_type=Path), _Count()
_OPTIONS: dict[str, dict[str, Any]] = {
    **{name: _as_option(key) for name, key in KEYS.items()},
    "quotas": _as_option(KEYS["quotas"]) | {"multiple": True, "callback": _quotas},
    "statistics": _as_option(KEYS["statistics"]) | {"multiple": True, "callback": _several},
    "jobs": {"default": -1, "callback": _check_jobs, "help": "Workers. Default: all cores."},
    "scheduler": {"metavar": "tcp://HOST:PORT", "help": "Run on this Dask cluster."},
    "out": {"type": PATH, "metavar": "DIR", "help": "Also write CSV, figures and report.html."},
    "figure_format": {
        "type": click.Choice(["png", "svg", "pdf"], case_sensitive=False),
        "default": "png",
        "expose_value": False,
        "callback": _figure_format,
        "help": "The format of the figures that --out writes.",
    },
}

GAME = keys_for("names", "game", "solving", "reading")
READ_OPTIONS, PLAYERS = keys_for("reading"), keys_for("players")
SIMULATION = keys_for("simulation", "elections", "measuring")
#: Those that mean nothing to a command that only values its own plans.
TRIALS = tuple(key for key in SIMULATION if key != "confidence")
WORKERS, OUT = ("jobs", "scheduler"), ("out", "figure_format")
EVERYTHING = (*GAME, *PLAYERS, *SIMULATION, *WORKERS)


def _idle(ctx: click.Context, param: click.Parameter, value: str | None) -> None:
    if value is not None:
        click.echo(f"Note: {param.opts[0]} has no effect on `{ctx.info_name}`.", err=True)


def shared(
    *names: str, without: tuple[str, ...] = (), idle: tuple[str, ...] = ()
) -> Callable[[F], F]:
    """Return a decorator that adds the named options, and --json.

    The `idle` ones are accepted with a note, so that one set of options serves every command.
    """

    def decorate(command: F) -> F:
        as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON document.")
        command = as_json(command)
        for name in reversed(names):
            if name not in (*without, *idle):
                command = click.option(flag_of(name), name, **_OPTIONS[name])(command)
        for name in idle:
            quiet = {"hidden": True, "expose_value": False, "callback": _idle, "default": None}
            flag = {"is_flag": True} if _OPTIONS[name].get("is_flag") else {}
            command = click.option(flag_of(name), **quiet | flag)(command)  # type: ignore[arg-type]
        return command

    return decorate
