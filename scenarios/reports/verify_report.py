"""The report of `blotto verify`."""

from collections.abc import Callable
from dataclasses import replace

from scenarios.reports.document import Report, Table, amount, chance, describe_game, interval, level
from scenarios.reports.election_views import convergence_chart
from scenarios.reports.run_report import describe_players, describe_trials, payoff_table
from scenarios.reports.station_views import seat_table, station_chart, station_frame
from scenarios.studies.cautions import GUESSED_DESIGN
from scenarios.studies.verification.verdicts import Assessment, Deviation, Verification
from simulator.numerics.arrays import largest
from strategies.refusals import refusal

_NAMED = 6
_MEANING = {
    "proved": "bounds show that no deviation gains more than the tolerance",
    "refuted": "a deviation gains more than the tolerance",
    "no-deviation-found": "the search found no gain above the tolerance, which is no proof",
}


def verify_report(name: str, verification: Verification) -> Report:
    """Describe a verification."""
    game, result = verification.game, verification.result
    expected, winning = verification.expected, verification.win_probability
    columns = [_column(expected, amount), _column(winning, chance)]
    labels = ["Verdict", "In theory", "Simulated", f"{level(result.confidence)} interval"]
    for role in _players(expected):
        labels += [f"{role.capitalize()}'s best gain found", "  proved at most"]
    verdicts = dict.fromkeys((expected.verdict, winning.verdict))
    tables = [
        Table(
            "Payoffs and deviations",
            ["", expected.unit.capitalize(), f"Wins the {game.election.noun}"],
            list(zip([*labels, "Tolerance"], *columns, strict=True)),
            " ".join(f"{verdict}: {_MEANING[verdict]}." for verdict in verdicts),
        )
    ]
    tables.append(payoff_table(game, result, "Simulated against exact"))
    shown = game.stations.shown
    details = [*_deviations(expected, shown, amount), *_deviations(winning, shown, chance)]
    if verification.exploits_design:
        details.append(GUESSED_DESIGN)
    if verification.theorem:
        rows = [
            [c.name, c.statement, "holds" if c.holds else f"missed by {c.violation:.1e}"]
            for c in verification.theorem.conditions
        ]
        tables.append(
            Table("Theorem 1, for the stuffing", ["Condition", "Says", ""], rows, labels=3)
        )
    elif not refusal(game, "theorem"):
        details.append("Theorem 1 is about a single vector, and this stuffer mixes.")
    p = result.inspection_probabilities
    if result.seat_chances:
        by_seat = seat_table(game, result.seat_chances, result.stuffing, p)
        tables.insert(1, replace(by_seat, on_terminal=False))
    stuffings = {} if result.stuffing is None else {f"Stuffer {result.stuffer}": result.stuffing}
    for each in (winning, expected):
        if each.stuffer.sure_gain > each.tolerance and len(stuffings) < 2:
            stuffings[f"Best deviation in {each.unit}"] = each.stuffer.choice.astype(float)
    by_station = {"stuffing": result.stuffing, "inspection_probability": p}
    for key, each in (("expected", expected), ("win_probability", winning)):
        for role, side in _players(each).items():
            choice = side.choice if side.probabilities is None else side.probabilities
            by_station[f"{role}_deviation_{key}"] = choice.astype(float)
    charts = [station_chart(game, stuffings, p)] if stuffings else []
    return Report(
        title=f"{name}: verifying {describe_players(result)}",
        finding=f"In {expected.unit}: {expected.verdict}. In win probability: {winning.verdict}.",
        document=verification.to_dict,
        details=[*details, describe_game(game), describe_trials(result)],
        tables=tables,
        charts=[*charts, convergence_chart(game, result)] if result.replay else charts,
        frames={
            "verdicts.csv": verification.to_frame,
            "payoffs.csv": lambda: result.to_frame().reset_index(),
            "deviations.csv": lambda: station_frame(game, **by_station),
        },
    )


def _players(assessment: Assessment) -> dict[str, Deviation]:
    """Return every deviation by its role: the paper's two players first."""
    return {"stuffer": assessment.stuffer, "inspector": assessment.inspector} | assessment.parties


def _column(assessment: Assessment, write: Callable[[float | None], str]) -> list[str]:
    def tidy(gain: float | None) -> str:
        """Show rounding error as the 0 that it is."""
        return write(gain if gain is None or gain > 1e-4 * assessment.tolerance else 0.0)

    def found(side: Deviation) -> str:
        margin = side.gain.high - side.gain.estimate
        return tidy(side.gain.best) + ("" if side.gain.exact is not None else f" ± {write(margin)}")

    payoff, sides = assessment.payoff, _players(assessment).values()
    return [
        *(assessment.verdict, write(payoff.exact), write(payoff.estimate), interval(payoff, write)),
        *(text for side in sides for text in (found(side), tidy(side.most))),
        f"{assessment.tolerance:.3g}",
    ]


def _deviations(
    assessment: Assessment, shown: Callable[[int], str], write: Callable[[float], str]
) -> list[str]:
    """Say in words each deviation that refutes the pair."""
    sentences, value = [], assessment.value
    stuffer, inspector = assessment.stuffer, assessment.inspector
    if stuffer.sure_gain > assessment.tolerance:
        sentences.append(
            f"The stuffer lifts its {assessment.unit} from {write(value)} to "
            f"{write(value + stuffer.gain.best)} by stuffing {_heaviest(stuffer, shown)}."
        )
    if (rival := assessment.rival) and rival.sure_gain > assessment.tolerance:
        sentences.append(
            f"The rival gains {write(rival.gain.best)} in its own {assessment.unit} by stuffing "
            f"{_heaviest(rival, shown)}."
        )
    if inspector.sure_gain > assessment.tolerance:
        visited = ", ".join(shown(int(j)) for j in inspector.choice[:_NAMED])
        if inspector.probabilities is not None and (inspector.probabilities % 1).any():
            visited = f"more often {visited}"
        gain, unit = inspector.gain.best, assessment.unit
        does = f"cuts the {unit} from {write(value)} to {write(value - gain)}"
        if inspector.value is not None:
            does = f"gains {write(gain)}, taking the {unit} to {write(inspector.value)},"
        sentences.append(
            f"The inspector {does} by visiting {visited}{_more(len(inspector.choice))}."
        )
    return sentences


def _heaviest(deviation: Deviation, shown: Callable[[int], str]) -> str:
    votes = deviation.choice.astype(float)
    heaviest = sorted(largest(votes, _NAMED), key=lambda j: -votes[j])
    return ", ".join(f"{amount(votes[j])} at {shown(j)}" for j in heaviest) + _more(len(votes))


def _more(count: int) -> str:
    return ", … (all in --json and --out)" if count > _NAMED else ""
