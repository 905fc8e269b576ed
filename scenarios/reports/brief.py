"""The sheet that opens the page of `plan`, for those who decide and have not read the paper."""

import numpy as np

from scenarios.reports.document import Brief, Sides, Table, counted, describe_effectiveness, span
from scenarios.reports.figures import short
from scenarios.spelling import option
from scenarios.studies.coverage import coverage_of
from scenarios.studies.planning.answers import InspectorsNeeded
from scenarios.studies.planning.search import meets
from scenarios.studies.planning.sensitivity import Sensitivity
from simulator import Game
from simulator.numerics.arrays import Floats

#: The places that are named, and the letters of each name: more would not fit on one sheet.
_PLACES, _LETTERS = 12, 24
#: Two plans are about as good if their chances differ by less than this share of the fraud's gain.
_AS_GOOD = 0.1


def plan_brief(needed: InspectorsNeeded, sides: Sides) -> Brief:
    """Return the brief on the answer for the largest threat."""
    game, chosen = needed.answered_game, needed.chosen
    party = short(sides.party or "the party that cheats", 2 * _LETTERS)
    against = f" against {short(sides.opponent, 2 * _LETTERS)}" if sides.opponent else ""
    goal = (
        f"the most votes{against}"
        if game.election.decided_by_total
        else f"a majority of seats{against}"
    )
    chances = [("With no fraud", needed.honest), ("With fraud and no inspectors", needed.unwatched)]
    if chosen:
        plan = f"With fraud and this plan of {counted(chosen.inspectors, 'inspector')}"
        chances.append((plan, chosen.win_probability))
    sections = {"What the answer rests on": _assumptions(needed)}
    if chosen and chosen.inspectors:
        sections["Where the inspectors go"] = _places(game, chosen.probabilities)
        sections["Blind spots"] = _blind_spots(game, needed)
    return Brief(
        answer=f"{_answer(needed, party)} {range_of_counts(needed)}",
        question=f"The chance that {party} wins {goal}",
        chances=[(label, percent(chance), chance) for label, chance in chances],
        sections=sections,
        table=sensitivity_table(needed),
    )


def percent(chance: float) -> str:
    """Write a chance to a tenth of a point, and with two digits of a rare win or a rare loss."""
    rarer = min(chance, 1 - chance)
    if 0 < rarer < 1e-6:
        return "under 0.0001%" if chance < 0.5 else "over 99.9999%"
    places = max(1, -1 - int(np.floor(np.log10(rarer)))) if rarer > 0 else 0
    return f"{100 * chance:.{places}f}%"


def _answer(needed: InspectorsNeeded, party: str) -> str:
    threat = f"up to {_votes(needed.answered_game)}, placed where they help most"
    aim = f"the chance that {party} wins at or below {percent(needed.target)}"
    if needed.inspectors is not None:
        count = counted(needed.inspectors, "inspector")
        return f"It takes {count} to keep {aim}, if it adds {threat}."
    if not meets(needed.honest, needed.target):
        return f"No number of inspectors was found to keep {aim}: it is higher without any fraud."
    finding = "can" if needed.budgets[-1].fewest_proved else "was found to"
    return f"No number of inspectors {finding} keep {aim}, if it adds {threat}."


def _votes(game: Game, votes: float | None = None) -> str:
    votes, size = game.false_votes if votes is None else votes, game.stations.size
    share = (
        f" ({100 * votes / size.sum():.2g}% of the vote)" if size is not None and size.any() else ""
    )
    return f"{votes:,.{0 if votes >= 100 else 1}f} false votes{share}"


def _assumptions(needed: InspectorsNeeded) -> str:
    game = needed.answered_game
    effort = "The effort of faking votes at one station follows the costs that were given"
    if (power := game.stations.costs.columns().get("power")) is not None:
        times = span(2 ** np.min(power), 2 ** np.max(power), "{:.2g}".format)
        effort = f"Faking twice the votes at one station takes {times} times the effort"
    together = "together, in a common swing" if game.stations.races.swing.size else "independently"
    stated = (
        f"An inspector cancels {describe_effectiveness(game)} of a station's false votes. "
        f"{effort}, which nobody has measured. Honest results vary {together}. The party knows "
        "each station's chance of a visit, but not the draw."
    )
    if needed.chosen and not needed.budgets[-1].enough_proved:
        stated += " A search found no fraud that does better, which is no proof."
    if needed.chosen and not needed.chosen.converged:
        stated += " The search for the best plan was not finished, so fewer inspectors may do."
    fewer = (needed.playing_to_win or {}).get("inspectors")
    if fewer is not None and fewer != needed.inspectors:
        stated += (
            " This plan guards the number of seats; one that guards only the majority takes "
            f"{fewer:,} inspectors."
        )
    return f"{stated} {steadiness(needed)}".strip()


def range_of_counts(needed: InspectorsNeeded) -> str:
    """Say how far the count moves under other assumptions."""
    if not needed.sensitivity:
        return (
            "Other plausible assumptions can change the count many times over, as "
            f"{option('sensitivity', True)} shows."
        )
    counts = [needed.inspectors, *(r.inspectors for r in needed.sensitivity if not r.refused)]
    if not (found := [count for count in counts if count is not None]):
        return "Nor was any found under the other assumptions that were tried."
    never = ", or no number was found to be enough" * (None in counts[1:])
    return f"Under other assumptions it takes {span(min(found), max(found), '{:,}'.format)}{never}."


def steadiness(needed: InspectorsNeeded) -> str:
    """Say how well the chosen plan does under other assumptions; "" if that is not known."""
    game, rows = needed.answered_game, needed.sensitivity or []
    losses = {_named(row, game): _loss(row) for row in rows if row.conceded is not None}
    if not (losses and needed.inspectors):
        return ""
    worst = max(losses, key=losses.__getitem__)
    more = "more against this plan than against one made for that case"
    if losses[worst] > _AS_GOOD:
        steady = sum(loss <= _AS_GOOD for loss in losses.values())
        return (
            f"Where to go holds in {steady} of {len(losses)} other cases: fraud then gains at most "
            f"{_AS_GOOD:.0%} {more}. It holds least if "
            f"{worst[0].lower()}{worst[1:]}."
        )
    counts = [row.inspectors or 0 for row in rows if not row.refused]
    moves = any(abs(count / needed.inspectors - 1) > 2 * _AS_GOOD for count in counts)
    return (
        f"Where to go is {'far steadier than how many' if moves else 'steady'}: in each other "
        f"case, fraud gains at most {np.ceil(100 * losses[worst]):.0f}% {more}."
    )


def _loss(row: Sensitivity) -> float:
    """Return the share by which fraud gains more against the chosen plan."""
    assert row.conceded is not None
    assert row.conceded_if_known is not None
    more, gain = row.conceded - row.conceded_if_known, row.conceded_if_known - row.honest
    return 0.0 if more <= 1e-9 else more / gain if gain > 0 else np.inf


def sensitivity_table(needed: InspectorsNeeded) -> Table | None:
    """Return a row for each other assumption, if those were asked for."""
    if needed.sensitivity is None:
        return None
    game = needed.answered_game
    rows = [
        [
            _named(row, game),
            _count(row),
            *(
                "–" if c is None else percent(c)
                for c in (row.honest, row.conceded, row.conceded_if_known)
            ),
        ]
        for row in needed.sensitivity
    ]
    aim = f"a chance of at most {percent(needed.target)}"
    if needed.max_lift is not None:
        aim = f"that fraud adds at most {100 * needed.max_lift:g} points"
    note = (
        f"Each line changes one assumption, and the aim stays {aim}. The last three columns are "
        "the party's chance of winning; the last is for as many inspectors as this plan has."
    )
    note += ' "About" marks a count from a quick search.' * any(
        r.approximate for r in needed.sensitivity
    )
    varied = {row.assumption for row in needed.sensitivity}
    note += " The table has no swing to vary." * ("margins" not in varied)
    note += " Costs that are functions are not varied." * ("power" not in varied)
    columns = ["If instead", "Inspectors", "No fraud", "This plan", "A plan for that"]
    return Table("Under other assumptions", columns, rows, note)


def _count(row: Sensitivity) -> str:
    if row.inspectors is None:
        return "not solved" if row.refused else "none found"
    return f"{'about ' * row.approximate}{row.inspectors:,}"


def _named(row: Sensitivity, game: Game) -> str:
    if isinstance(row.value, str):
        return (
            f"Honest results vary {'independently' if row.value == 'independent' else 'together'}"
        )
    if row.assumption == "power":
        return f"Twice the votes take {2**row.value:.2g} times the effort (power {row.value:g})"
    if row.assumption == "false_votes":
        return f"There are {_votes(game, row.value)}"
    on_average = " on average" * (row.value < 1 and not isinstance(game.effectiveness, float))
    return f"An inspector cancels {100 * row.value:.3g}%{on_average}"


def _places(game: Game, p: Floats) -> str:
    """Name the regions with their quotas; or else the districts or stations visited most."""
    stations, regions = game.stations, game.mission.regions
    if game.regions:
        visits, kind = game.mission.quotas.astype(np.float64), "region"
        opening = "By region:"
    else:
        visits = stations.by_race(p)
        kind = "district" if stations.districts else "station"
        opening = (
            f"No region has a fixed number ({option('regions')} gives each one). The stations are "
            f"drawn by lot, and on average the visits by {kind} are:"
        )
    name = regions.names.__getitem__ if game.regions else stations.races.shown
    order = np.argsort(-visits, kind="stable")
    named = order[:_PLACES] if game.regions else order[: min(_PLACES, np.count_nonzero(visits))]
    places = 0 if game.regions else 1 if stations.districts else 2
    parts = [f"{short(name(at), _LETTERS)} {visits[at]:,.{places}f}" for at in named.tolist()]
    if rest := len(order) - len(named):
        left = visits[order[len(named) :]].sum()
        parts.append(f"and {left:,.{places}f} in the other {counted(rest, kind)}")
    return f"{opening} {'; '.join(parts)}."


def _blind_spots(game: Game, needed: InspectorsNeeded) -> str:
    assert needed.chosen
    seen = coverage_of(game, needed.chosen.probabilities, needed.chosen.stuffing)
    beyond = f" Another {seen.out_of_reach:,} cannot be reached." * (seen.out_of_reach > 0)
    if not seen.never:
        return f"{seen.stations - seen.out_of_reach:,} stations have a chance of a visit.{beyond}"
    districts = ""
    if seen.districts_never:
        districts = (
            f", and nobody goes to {seen.districts_never:,} of the {seen.districts:,} districts"
        )
    remedy = "a quota above 0 for every region" if seen.closed == seen.never else seen.remedy
    return (
        f"{seen.never:,} of the {seen.stations:,} stations are never visited{districts}.{beyond} "
        f"The best fraud found puts {seen.share_never:.0%} of its votes at those stations, and "
        f"the chances above allow for that. To give them a chance of a visit, plan with {remedy}."
    )
