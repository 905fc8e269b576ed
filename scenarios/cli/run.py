"""The command that simulates one pair of strategies."""

from pathlib import Path
from typing import Any

import click

from scenarios.cli.options import EVERYTHING, OUT, PATH, Command, shared


@click.command(cls=Command)
@click.argument("scenario")
@click.option(
    "--save-trials",
    type=PATH,
    metavar="FILE",
    help="Write a row a trial, with each race's margins: .csv, .csv.gz or .parquet.",
)
@shared(*EVERYTHING, *OUT)
def run(
    scenario: str,
    save_trials: Path | None,
    jobs: int,
    scheduler: str | None,
    out: Path | None,
    as_json: bool,
    **keys: Any,
) -> None:
    """Simulate a pair of strategies, by default the equilibrium."""
    from scenarios.cli.running import about, deliver, opened, working
    from scenarios.reports.document import printable
    from scenarios.reports.run_report import run_report
    from scenarios.studies import cautions, saved_trials
    from simulator import InputError
    from simulator.engine import play
    from simulator.engine.options import SimulationOptions
    from simulator.estimates import at_confidence
    from strategies import exploitability

    with working("Simulating", out, scheduler) as progress:
        file, loaded = opened(scenario, keys)
        game, inputs = loaded.game, file.reading.inputs
        options = SimulationOptions.of(**loaded.simulation, n_jobs=jobs, progress=progress)
        if save_trials and options.method == "conditional":
            raise InputError("method 'conditional' draws no margins, so it has no trials to save")
        if save_trials:
            least = 0 if options.precision else options.trials
            saved_trials.require_savable(save_trials, game, least, inputs)
        checked = loaded.checked()
        with at_confidence(options.confidence):
            gains = exploitability(checked) if loaded.settings.exploitability else None
        (result,) = play(game, [checked.profile], options)
        file.reading.extend(cautions.about_play(game, checked.profile, [result]))
        report = run_report(scenario, game, result, gains)
    deliver(about(report, loaded), file.reading, as_json, out)
    if save_trials:
        saved_trials.require_savable(save_trials, game, result.trials, inputs)
        with working("Saving the trials") as progress:
            saved_trials.save_trials(save_trials, game, result.replay, jobs, progress)
        click.echo(f"Wrote {result.trials:,} trials to {printable(str(save_trials))}", err=True)
