"""One cell of a batch: checking it, and running it."""

import copy
from dataclasses import asdict, replace
from typing import Any

from scenarios.reading.scenario import Scenario
from scenarios.studies.cautions import of_cell, of_exact_cell, require_gaussian
from simulator.distributions import CheckedDistribution
from simulator.engine import play
from simulator.engine.options import SimulationOptions
from simulator.errors import InputError
from simulator.exact import value_pair
from simulator.referee import CheckedInspector, CheckedStuffer, refuse_learner
from simulator.result import QUANTITIES, statistic_columns
from strategies import (
    AllInStuffer,
    ClosestRacesStuffer,
    FixedInspector,
    FixedStuffer,
    LargestInspector,
    ProportionalInspector,
    exploitability,
)
from strategies.analyses import analysis_of
from strategies.refusals import require
from strategies.registry import is_built_in

Row = dict[str, Any]
#: The columns of one estimate more than a result's own row has.
SEATS_GAINED = tuple(f"seats_gained{end}" for end in ("", "_low", "_high", "_exact"))
#: The columns of an exploitability: the total and each player's gain; and whether it is proved.
GAINS = ("exploitability", "stuffer_gain", "inspector_gain", "rival_gain")
PROVED = "gains_proved"
#: Rough times: a cell that may be slow, and one margin in one trial.
_UNKNOWN_SECONDS, _SECONDS_A_MARGIN = 60.0, 4e-9
#: A trial's fixed cost is that of about this many margins.
_STATIONS_A_TRIAL = 10
# The built-in strategies that some games do not suit. Their plans are quick to make.
_PARTICULAR_STUFFERS = (FixedStuffer, AllInStuffer, ClosestRacesStuffer)
_PARTICULAR_INSPECTORS = (FixedInspector, LargestInspector, ProportionalInspector)


def counted_column(statistic: str) -> str:
    """Return the name of the column of the trials that a statistic did not leave out."""
    return f"{statistic_columns(statistic)[0]}_trials"


def check_cell(cell: Scenario) -> None:
    """Raise now whatever can be known to fail without doing the cell's work."""
    game, (stuffers, inspector) = cell.game, cell.profile
    if _is_exact(cell) and (cell.statistics or cell.distribution is not None):
        raise InputError("trials = 0 simulates nothing, so it takes no statistics or distribution")
    if not _is_exact(cell) and (distribution := options_of(cell).distribution) is not None:
        CheckedDistribution(game.stations, distribution)
    if cell.settings.exploitability:
        require_gaussian(cell.distribution, "exploitability")
        require(game, "replies")
    for player in (*stuffers, inspector):
        refuse_learner(player)
    for party, stuffer in zip(game.parties, stuffers, strict=True):
        if isinstance(stuffer, _PARTICULAR_STUFFERS):
            CheckedStuffer.of(party.game, stuffer)
    if isinstance(inspector, _PARTICULAR_INSPECTORS):
        CheckedInspector.of(game, inspector)
    if cell.equilibria:
        require(game, "equilibrium")
        if game.objective == "win-probability":
            analysis_of(game).require_tractable(cell.settings.solving["tolerance"])


def _is_exact(cell: Scenario) -> bool:
    return cell.settings.trials == 0 and not cell.settings.precision


def options_of(cell: Scenario) -> SimulationOptions:
    """Return how a cell is simulated."""
    return SimulationOptions.of(**cell.simulation, n_jobs=1, progress=None)


def portable(cell: Scenario) -> Scenario:
    """Return the cell without its paths, which mean nothing on a worker's machine."""
    return replace(cell, inputs={}, notices=[])


def run_cell(key: str, cell: Scenario) -> tuple[str, Row | str]:
    """Return the key with the cell's results, or with the reason that it failed."""
    try:
        # Cells share their strategies, and what one remembers must not depend on the cells' order.
        checked = cell.playing(copy.deepcopy(cell.profile)).checked()
        row = _exact(checked) if _is_exact(cell) else _simulated(checked)
        if cell.settings.exploitability:
            found = exploitability(checked)
            gains = found.total, found.stuffer, found.inspector, found.rival, found.proved
            row |= zip((*GAINS, PROVED), gains, strict=True)
        return key, row | {"converged": cell.converged()}
    except InputError as error:
        return key, str(error)
    except Exception as error:  # one cell must not stop the others
        return key, f"{type(error).__name__}: {error}"


def _simulated(cell: Scenario) -> Row:
    (result,) = play(cell.game, [cell.profile], options_of(cell))
    row: Row = {"trials": result.trials, **result.to_row()}
    row |= {counted_column(name): trials for name, trials in result.counted.items()}
    for party, side in zip(cell.game.parties, result.sides, strict=True):
        assert side.seats_gained
        values = zip(SEATS_GAINED, side.seats_gained.to_dict().values(), strict=True)
        row |= {party.prefix + name: value for name, value in values}
    return row | {"cautions": asdict(of_cell(cell.game, cell.profile, result))}


def _exact(cell: Scenario) -> Row:
    """Return the values that have a formula."""
    game, row = cell.game, dict[str, Any]()
    for number, party in enumerate(game.parties):
        stations = party.game.stations
        payoffs = value_pair(stations, cell.profile.seen_by(number).pair).payoffs
        values = {name: getattr(payoffs, name) for name in QUANTITIES}
        seats = payoffs.seats
        values["seats_gained"] = None if seats is None else seats - stations.honest_seats
        row |= {f"{party.prefix}{name}_exact": value for name, value in values.items()}
    return row | {"cautions": asdict(of_exact_cell(game, cell.profile, row[f"{game.model}_exact"]))}


def rough_seconds(cell: Scenario) -> float:
    """Guess a cell's time, only to decide whether workers are worth starting."""
    settings, stations = cell.settings, len(cell.game.stations)
    quick = settings.objective == "expected" and settings.method == "sampled"
    if settings.precision or not (
        quick and is_built_in(cell.stuffer) and is_built_in(cell.inspector)
    ):
        return _UNKNOWN_SECONDS
    simulating = settings.trials * (stations + _STATIONS_A_TRIAL) * _SECONDS_A_MARGIN
    simulating *= 1 + len(cell.statistics) + 4 * (cell.distribution is not None)
    return analysis_of(cell.game).solving_seconds * (1 + settings.exploitability) + simulating
