"""The command that plays every stuffer against every inspector."""

from pathlib import Path
from typing import Any

import click

from scenarios.cli.options import EVERYTHING, OUT, Command, shared

_SEVERAL = "Repeat to choose the {}s beside the equilibrium; `all` is the default baselines."


@click.command(cls=Command)
@click.argument("scenario")
@click.option(
    "--stuffer", "stuffers", multiple=True, metavar="STRATEGY", help=_SEVERAL.format("stuffer")
)
@click.option(
    "--inspector", "watchers", multiple=True, metavar="STRATEGY", help=_SEVERAL.format("inspector")
)
@click.option("--curves", is_flag=True, help="Also move towards each strategy by degrees.")
@click.option(
    "--cost-error",
    type=float,
    metavar="S",
    help="Also try costs that are off by a lognormal of sd S.",
)
@click.option(
    "--cost-draws", type=int, metavar="N", help="How often. Default: 300; a parliament 60."
)
@shared(*EVERYTHING, *OUT, without=("stuffer", "inspector"), idle=("exploitability",))
def compare(
    scenario: str,
    stuffers: tuple[str, ...],
    watchers: tuple[str, ...],
    curves: bool,
    cost_error: float | None,
    cost_draws: int | None,
    jobs: int,
    scheduler: str | None,
    out: Path | None,
    as_json: bool,
    **keys: Any,
) -> None:
    """Play every stuffer against every inspector."""
    from dataclasses import replace

    from scenarios.cli.running import about, deliver, opened, working
    from scenarios.reading.players import BEST_RESPONSE, name_in
    from scenarios.reports.compare_report import compare_report
    from scenarios.studies import comparison
    from scenarios.studies.line_up import told_apart
    from strategies import INSPECTORS, STUFFERS
    from strategies.registry import Registry

    def line_up(registry: Registry, texts: tuple[str, ...]) -> list[Any]:
        typed = {"equilibrium": file.player(registry.role, "equilibrium", loaded)}
        for text in texts or ["all"]:
            if text == "all":
                baselines = registry.baselines(loaded.game)
                typed |= {player.label: player for player in baselines}
                if name_in(own := getattr(loaded.settings, registry.role)) != BEST_RESPONSE:
                    typed[own] = getattr(loaded, registry.role)
            elif name_in(text) != BEST_RESPONSE:  # always there, as each strategy's worst case
                typed[text] = file.player(registry.role, text, loaded)
        return told_apart(typed)

    with working("Simulating", out, scheduler) as progress:
        file, loaded = opened(scenario, keys)
        if loaded.game.stations.size is None and not watchers:
            file.reading.notice("Inspectors largest and proportional need a size column; left out.")
        rows, columns = line_up(STUFFERS, stuffers), line_up(INSPECTORS, watchers)
        compared = comparison.compare(
            loaded.game,
            rows,
            columns,
            rival=loaded.rival,
            curves=curves,
            cost_error=cost_error,
            cost_draws=cost_draws,
            n_jobs=jobs,
            progress=progress,
            **loaded.simulation,
        )
        loaded = replace(loaded, stuffer=rows[0], inspector=columns[0])
        file.reading.extend(compared.notices)
    report = about(compare_report(scenario, compared), loaded)
    deliver(report, file.reading, as_json, out)
