"""The report of `blotto run`."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from scenarios.reports import figures
from scenarios.reports.document import (
    Chart,
    Report,
    Table,
    amount,
    chance,
    describe_game,
    interval,
    level,
    span,
)
from scenarios.reports.election_views import FirstTrials, outcome_chart, tipping_points
from scenarios.reports.station_views import (
    seat_chart,
    seat_frame,
    seat_table,
    station_chart,
    station_frame,
    station_table,
)
from scenarios.studies.cautions import PLANNED_FOR_THE_GAUSSIAN
from simulator import Estimate, Game, Payoffs, Result
from simulator.elections import ELECTIONS
from strategies import Exploitability
from strategies.analyses import analysis_of


def run_report(
    name: str, game: Game, result: Result, gains: Exploitability | None = None
) -> Report:
    """Describe one simulation, and any `gains` from best responses."""
    total = float(game.stations.races.weight.sum())
    charts, tables = [], [payoff_table(game, result)]
    if gains:
        tables.append(_gain_table(gains))
    if result.rival and result.change:
        tables.append(_against_the_rival(result, result.rival, result.change))
    p, rivals = result.inspection_probabilities, result.sides[1:]
    stated = {side.stuffer: side.stuffing for side in rivals if side.stuffing is not None}
    columns = {"stuffing": result.stuffing, "inspection_probability": p}
    columns |= zip(["rival_stuffing"], stated.values(), strict=False)
    frames = {
        "payoffs.csv": lambda: result.to_frame().reset_index(),
        "by-station.csv": lambda: station_frame(game, **columns),
    }
    if chances := result.seat_chances:
        by_seat = game, chances, result.stuffing, p
        tables.append(seat_table(*by_seat))
        charts.append(seat_chart(chances))
        frames["by-seat.csv"] = lambda: seat_frame(*by_seat)
    if result.replay:
        charts.append(outcome_chart(game, result))
        if not game.election.decided_by_total:
            chart, frames["tipping-points.csv"] = tipping_points(game, result)
            charts.append(chart)
    if result.stuffing is not None:
        others = {f"Rival {label}": votes for label, votes in stated.items()}
        charts.append(station_chart(game, {result.stuffer: result.stuffing} | others, p))
        tables.append(replace(station_table(game, [result.stuffing], p), on_terminal=False))
    if distribution := result.seat_distribution:
        caption = "How the stuffer's seat total is distributed."
        charts.append(Chart("seats", caption, partial(figures.seat_histogram, distribution, total)))
        frames["seats.csv"] = distribution.to_frame
    plebiscite, parliament = (_without_stuffing(game.replace(model=m), result) for m in ELECTIONS)
    return Report(
        title=f"{name}: {describe_players(result)}",
        finding=(
            f"The stuffer wins the plebiscite with probability {_stated(result.plebiscite, result)}"
            f"{plebiscite}, and the parliament with probability "
            f"{_stated(result.parliamentary, result)}{parliament}."
        ),
        document=lambda: result.to_dict() | ({"exploitability": gains.to_dict()} if gains else {}),
        details=[*_seat_range(game, result), describe_game(game), describe_trials(result)],
        tables=tables,
        charts=charts,
        frames=frames,
    )


def payoff_table(game: Game, result: Result, title: str = "The stuffer's outcome") -> Table:
    """Return each payoff and statistic: simulated, and exact where it has a formula."""
    rows = [
        _row("False votes that survive", result.surviving_votes, amount),
        _row("Wins the plebiscite", result.plebiscite, chance),
        _row("Wins the parliament", result.parliamentary, chance),
        _row("Ties the parliament", result.tie, chance),
        _row(f"Seats, of {amount(game.stations.races.weight.sum())}", result.seats, amount),
    ]
    if (game.stations.districts or result.distribution) and result.seats_gained:
        rows.append(_row("Seats gained by stuffing", result.seats_gained, amount))
    for name, value in result.statistics.items():
        some = f", in {result.counted[name]:,} trials" * (result.counted[name] < result.trials)
        rows.append(_row(name + some, value, amount))
    some_unknown = any(row[-1] == amount(None) for row in rows)
    note = "– means that only simulation gives this value." if some_unknown else ""
    return Table(title, _columns(result), rows, note)


def _gain_table(gains: Exploitability) -> Table:
    by_role = {"Stuffer": gains.stuffer, "Rival": gains.rival, "Inspector": gains.inspector}
    rows = [[role, amount(gain)] for role, gain in by_role.items() if gain is not None]
    note = "Proved." if gains.proved else "Not proved: a side may gain more."
    note += f" The total is estimated to ±{gains.margin:.2g}." * (gains.margin > 0)
    columns = ["", gains.unit.capitalize()]
    return Table(
        "Gains from a best response", columns, [*rows, ["Total", amount(gains.total)]], note
    )


def _without_stuffing(game: Game, result: Result) -> str:
    if result.distribution and result.change:
        win = game.election.win
        honest = max(0.0, win(result).estimate - win(result.change).estimate)
        return f" ({chance(honest)} of the same elections without stuffing)"
    known = analysis_of(game).honest_chance()
    return "" if known is None else f" ({chance(known.win)} without stuffing)"


def _seat_range(game: Game, result: Result) -> list[str]:
    if result.seat_distribution:
        low, high = result.seat_distribution.middle(0.9)
    elif result.replay:
        (seats,) = FirstTrials(game, result, sorts=True).columns("seats")
        low, high = np.quantile(seats, [0.05, 0.95], method="inverted_cdf")
    else:
        return []
    return [f"In at least 90% of the elections the stuffer's seats are {span(low, high, amount)}."]


def _columns(result: Result) -> list[str]:
    return ["", "Simulated", f"{level(result.confidence)} interval", "Exact"]


def _row(label: str, value: Estimate, write: Callable[[float | None], str]) -> list[str]:
    return [label, write(value.estimate), interval(value, write), write(value.exact)]


def _against_the_rival(result: Result, rival: Result, change: Payoffs) -> Table:
    rows = [
        _row("The rival's false votes that survive", rival.surviving_votes, amount),
        _row("The stuffer's, less the rival's", result.net_votes, amount),
        _row("The rival wins the plebiscite", rival.plebiscite, chance),
        _row("The rival wins the parliament", rival.parliamentary, chance),
        _row("Change in the stuffer's plebiscite chance", change.plebiscite, chance),
        _row("Change in its parliament chance", change.parliamentary, chance),
    ]
    note = "Changes are from the honest election. A tie is a win for neither."
    return Table("Against the rival", _columns(result), rows, note)


def describe_players(result: Result) -> str:
    """Say who played."""
    return f"stuffer {result.stuffer} against inspector {result.inspector}{describe_rival(result)}"


def describe_rival(result: Result) -> str:
    """Name any rival, at the end of a title."""
    return "".join(f" and rival {side.stuffer}" for side in result.sides[1:])


def _stated(win: Estimate, result: Result) -> str:
    low, high = chance(win.low), chance(win.high)
    if win.exact is not None or low == high:
        return chance(win.best)
    return f"between {low} and {high} at {level(result.confidence)} confidence"


def describe_trials(result: Result) -> str:
    """Say how a result was simulated."""
    how = f"{result.trials:,} trials, seed {result.seed}, method {result.method}."
    if not result.distribution:
        return how
    return (
        f"{how} The honest margins are drawn from {result.distribution}, so the values by formula "
        f"and by seat, which assume the Gaussian, are left out. {PLANNED_FOR_THE_GAUSSIAN}"
    )
