"""The equilibrium in expected seats of a small game of districts, in which the stuffer must mix.

With little noise, a district is worth carrying or leaving alone, and the inspector's sets matter
beyond p. No price describes that. But a small game has few sets, so the double oracle can solve it,
with the share of all seats gained in place of the win probability.

The inspector's oracle tries every set, so the lower bound is proved. The stuffer's is the search in
`search.py`, so the upper one is not.
"""

from simulator.numerics.arrays import Floats
from strategies.districts.search import search_seats
from strategies.solution import Certificate, Equilibrium
from strategies.winning.double_oracle import DoubleOracle
from strategies.winning.models.race_wins import seats_model
from strategies.winning.models.win_model import InspectionMix, WinModel, tolerance_at
from strategies.winning.searches.local_search import Peak
from strategies.winning.searches.sampled_sets import search_rng

MOST_BOOTHS = 12
#: The gap that is aimed at, as a share of the upper bound.
_AIM = 0.01
#: A full search is slow, and finds many peaks. So many of them become vectors of the game.
_KEPT_PEAKS = 12


def mix_in_districts(start: Equilibrium) -> Equilibrium:
    """Improve on the `start` that prices gave."""
    game, seats = start.game, float(start.game.stations.races.weight.sum())

    def search(_: WinModel, mix: InspectionMix, known: list[Floats], __: float) -> list[Peak]:
        distinct = {f"{peak.value:.4g}": peak for peak in reversed(search_seats(game, mix, known))}
        return sorted(distinct.values(), key=lambda peak: -peak.value)[:_KEPT_PEAKS]

    oracle, most = DoubleOracle(game, start, seats_model(game), search, search_rng()), 1.0
    upper = start.upper_bound / seats
    # The tolerance follows the upper bound down. A small value would shrink it a second time.
    while 0 < upper < 0.75 * most or most == 1:
        most = min(upper, 0.999)
        oracle.search(_AIM * most / tolerance_at(1.0, most))
        lower, upper = oracle.bounds
    lower, upper = seats * lower, seats * upper
    if not (oracle.searched and oracle.lower_proved and upper - lower < start.certificate.gap):
        return start
    stuffer, inspector = oracle.plans
    return Equilibrium.of(
        game,
        stuffer,
        inspector.inclusion(len(game.stations)),
        Certificate(lower, max(lower, upper), upper_proved=False),
        method="double-oracle",
        inspection_lottery=inspector,
    )
