"""The analysis of a game, which answers for itself: its equilibrium, replies and bounds.

There is one class for each kind of game. Nothing outside this package needs to know which it has.
"""

from simulator.game import Game
from strategies.analyses.base import Analysis
from strategies.analyses.districts import DistrictAnalysis
from strategies.analyses.parliament import ParliamentAnalysis
from strategies.analyses.plebiscite import PlebisciteAnalysis
from strategies.analyses.rivalry import RivalDistricts, RivalParliament, RivalPlebiscite

__all__ = ["Analysis", "analysis_of"]

#: By the model, and by whether its payoff is a sum over the stations: for one party, and for two.
_ANALYSES: dict[tuple[str, bool], tuple[type[Analysis], ...]] = {
    ("plebiscite", True): (PlebisciteAnalysis, RivalPlebiscite),
    ("parliamentary", True): (ParliamentAnalysis, RivalParliament),
    ("parliamentary", False): (DistrictAnalysis, RivalDistricts),
}


def analysis_of(game: Game) -> Analysis:
    """Return the analysis that suits the game."""
    return _ANALYSES[game.model, game.election.additive][len(game.contenders) - 1](game)
