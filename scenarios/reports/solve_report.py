"""The report of `blotto solve`."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from scenarios.reports.document import (
    Report,
    Table,
    amount,
    chance,
    describe_game,
    margin_of,
    other_objective,
    threat_fields,
)
from scenarios.reports.rival_report import describe_rivalry
from scenarios.reports.station_views import (
    coverage_chart,
    objectives_chart,
    region_table,
    seat_chart,
    seat_frame,
    seat_table,
    station_chart,
    station_table,
)
from scenarios.studies.coverage import Coverage, of_solution
from simulator.contest import Profile
from simulator.exact.seat_chances import seat_chances
from simulator.lazy import pd
from simulator.numerics.rounding import ROUNDING
from simulator.referee import CheckedInspector
from strategies import Equilibrium
from strategies.refusals import refusal
from strategies.solution import listed_sets

#: A smaller relative gap does not show in the six digits of the headline.
_EXACT = 1e-6
#: A larger one is spelt out there.
_WIDE = 0.02
#: q* is shown for at most this many inspectors, beyond which its sets overflow a line.
_SHOWN_INSPECTORS = 12
#: A less likely set exists only through the rounding of p.
_ROUNDING_SET = 1e-10
_NOT_CONVEX = (
    "The gap is there because the cost of seats is not convex at some stations, and the search "
    "among the stuffer's mixes has a limit."
)
_NOT_LINEAR = (
    "Both bounds are proved, the upper one for the pivotal design. The gap is there because seats "
    "are not linear in a district's false votes, and grows with those."
)
_MIXED_DISTRICTS = (
    "A double oracle found the two mixes. The lower bound is proved; the upper one rests on a "
    "search for the stuffer's best reply."
)
_METHODS = {
    "bound": "It is the paper's equilibrium, with Jensen's bound in win probability.",
    "double-oracle": "A double oracle found it.",
    "tied-election": "The plans are those of the tied election, an approximation. The values are "
    "the true game's, with the inspectors drawn by the pivotal design.",
}


def solve_report(
    name: str,
    solution: Equilibrium,
    free: Equilibrium | None = None,
    coverage: Coverage | None = None,
) -> Report:
    """Describe an equilibrium, beside that of the same inspectors `free` of limits."""
    game, names = solution.game, solution.game.stations.names
    p, in_expectation = solution.inspection_probabilities, game.objective == "expected"
    finding, details = _in_expectation(solution) if in_expectation else _in_probability(solution)
    plans = {party.game.role: solution.plans[party.game.role] for party in game.contenders}
    if solution.rivalry and game.contested:
        finding, details = describe_rivalry(solution, solution.rivalry)
    covered = coverage or of_solution(solution, None)
    details.append(covered.sentence())
    if free:
        details.append(_cost_of_limits(solution, free))
    if mixes := len(solution.stuffing_lottery) > 1:
        details.append(
            f"The stuffer mixes {len(solution.stuffing_lottery):,} vectors, which stuffings.csv "
            "lists. The false votes shown are their mean, which is itself no equilibrium."
        )
    meaning = (
        "A: stuffed to the top level, and inspected; B: stuffed less; C: not stuffed."
        if solution.method in ("general", "paper", "bound") and not mixes
        else "A: sometimes inspected; B: stuffed but never inspected; C: neither."
    )
    if refusal(game, "theorem"):
        meaning = "A: inspected more than it must be; B: otherwise stuffed; C: neither."
    stuffings = {role.capitalize(): plan.mean for role, plan in plans.items()}
    tables = [station_table(game, list(stuffings.values()), p, solution.sets, meaning)]
    if len(game.mission.regions) > 1:
        tables.insert(0, region_table(game, solution.stuffing, p))
    charts = [station_chart(game, stuffings, p)]
    charts.append(coverage_chart(game, np.sum(list(stuffings.values()), axis=0), p))
    if not in_expectation:
        charts.append(objectives_chart(game, p))
    frames = {"equilibrium.csv": solution.to_frame}
    if mixes:
        frames["stuffings.csv"] = partial(_stuffings, solution)
    inspector = CheckedInspector(game, solution.inspection_plan)
    lottery, by_district = inspector.lottery, None
    if game.stations.districts:
        pair = Profile(tuple(plans.values()), inspector).checked(game).pair
        by_seat = game, (chances := seat_chances(game.stations, pair, 0)), solution.stuffing, p
        frames["by-seat.csv"] = by_district = partial(seat_frame, *by_seat)
        tables.insert(0, seat_table(*by_seat))
        charts.insert(0, seat_chart(chances))
    if lottery and 0 < game.inspectors <= _SHOWN_INSPECTORS:
        rows = [
            [", ".join(s["stations"]), chance(s["chance"])]
            for s in listed_sets(lottery, names)
            if s["chance"] > _ROUNDING_SET
        ]
        how = "" if solution.inspection_lottery else f", by the {solution.design} design"
        title = f"The inspector's sets (q*{how})"
        tables.append(Table(title, ["Stations", "Chance"], rows, total_rows=len(rows)))

    def document() -> dict[str, Any]:
        fields = solution.to_dict() | threat_fields(game) | {"coverage": covered.to_dict()}
        if free:
            fields |= {"free_value": free.value, "cost_of_limits": _cost(solution, free)}
        if by_district:
            fields["districts"] = (
                by_district().rename(columns={"seat": "district"}).to_dict("records")
            )
        return fields | {"inspections": listed_sets(lottery, names) if lottery else None}

    return Report(
        title=f"{name}: the equilibrium",
        finding=finding,
        document=document,
        details=[describe_game(game), *details, *other_objective(game)],
        tables=tables,
        charts=charts,
        frames=frames,
    )


def _cost(solution: Equilibrium, free: Equilibrium) -> float:
    """Return what the limits add to the value; 0 where the bounds cannot tell the two apart."""
    apart = solution.value > free.upper_bound * (1 + ROUNDING)
    return solution.value - free.value if apart else 0.0


def _cost_of_limits(solution: Equilibrium, free: Equilibrium) -> str:
    cost, unit = _cost(solution, free), solution.unit.replace("win prob", "in win prob")
    share = f" ({cost / free.value:.1%} more)" if cost and free.value else ""
    anywhere = "the same inspectors, free to go anywhere, would hold the stuffer to"
    if max(each.certificate.relative_gap for each in (solution, free)) <= _EXACT:
        return f"The limits cost {amount(cost)} {unit}{share}: {anywhere} {amount(free.value)}."
    least, most = solution.value - free.upper_bound, solution.upper_bound - free.value
    return (
        f"The limits cost between {amount(max(least, 0))} and {amount(max(most, 0))} "
        f"{unit}: {anywhere} at most {amount(free.upper_bound)}."
    )


def _stuffings(solution: Equilibrium) -> pd.DataFrame:
    """Return a row for each vector and station."""
    lottery, names = solution.stuffing_lottery, solution.game.stations.names
    return pd.DataFrame(
        {"vector": n + 1, "chance": lottery.chances[n], "station": name, "stuffing": votes}
        for n, vector in enumerate(lottery.vectors)
        for name, votes in zip(names, vector, strict=True)
    )


def _in_expectation(solution: Equilibrium) -> tuple[str, list[str]]:
    bounds = solution.certificate
    finding = f"The value of the game is {amount(solution.value)} {solution.unit}."
    details = [
        f"Certificate: the stuffing guarantees {amount(bounds.lower_bound)}, and the inspection "
        f"concedes at most {amount(bounds.upper_bound)} (relative gap {bounds.relative_gap:.1e})."
    ]
    if bounds.relative_gap > _EXACT:
        finding = (
            f"The value of the game lies between {amount(bounds.lower_bound)} and "
            f"{amount(bounds.upper_bound)} {solution.unit}."
        )
        if bounds.relative_gap > _WIDE and bounds.upper_bound > 0:
            finding += f" The gap is wide: {bounds.relative_gap:.0%} of the upper bound."
        if not (election := solution.game.election).decided_by_total:
            proved = _NOT_CONVEX if election.additive else _NOT_LINEAR
            details.append(proved if bounds.upper_proved else _MIXED_DISTRICTS)
    if not solution.converged:
        finding += " It has not converged: a player may still gain more than the tolerance."
    if solution.structure_slope is not None and solution.level is not None:
        details.append(
            f"Top level t = {amount(solution.level)}; structure slope θ = "
            f"{amount(solution.structure_slope)}, the price of one more unit of payoff."
        )
    return finding, details


def _unsearched(solution: Equilibrium) -> bool:
    """Say whether the time left the tied election only the bounds that need no search."""
    return solution.method == "tied-election" and solution.certificate.upper_proved


def _in_probability(solution: Equilibrium) -> tuple[str, list[str]]:
    bounds = solution.certificate
    lower, upper = (
        f"{margin_of(bound, margin)} ({'proved' if proved else 'rests on a search'})"
        for bound, proved, margin in (
            (bounds.lower_bound, bounds.lower_proved, bounds.lower_margin),
            (bounds.upper_bound, bounds.upper_proved, bounds.upper_margin),
        )
    )
    least, most = chance(bounds.lower_bound), chance(bounds.upper_bound)
    stated = (
        f"probability {least}" if least == most else f"a probability between {least} and {most}"
    )
    finding = f"The stuffer wins the {solution.game.election.noun} with {stated}."
    if not solution.converged and (solution.method == "double-oracle" or _unsearched(solution)):
        finding += (
            " The search was cut short, or no model fits this game: this is the best so far, and "
            "may not be the equilibrium."
        )
    elif not solution.converged:
        finding += f" It has not converged: a side may still gain over {solution.tolerance:g}."
    values = f"Lower value {least}{lower}; upper value {most}{upper}; gap {bounds.gap:.1e}."
    return finding, [values, _METHODS[solution.method]]
