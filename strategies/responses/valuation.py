"""The win probability of a deviation, on terms that its search cannot have fitted."""

import numpy as np

from simulator import Game, Inspector, StuffingLottery, estimates, simulate
from simulator.engine.blocks import block_length
from simulator.exact import exact_plebiscite, surviving_by_set
from simulator.exact.convolution import convolution_work
from simulator.referee import Inspection, Stuffing
from strategies.responses.bounds import parliament_chance


def win_chance(game: Game, vector: StuffingLottery, inspector: Inspector) -> tuple[float, bool]:
    """Return one vector's win probability and True; or a 95% interval's upper end and False."""
    stations, stuffing, inspection = (
        game.stations,
        Stuffing(game, vector),
        Inspection(game, inspector),
    )
    if game.model == "parliamentary":
        sets = inspection.lottery
        if sets and (exact := parliament_chance(stations, vector.vectors[0], sets)) is not None:
            return exact, True
        if convolution_work(stations.weight) < 50_000 and not stations.swing.size:
            result = simulate(
                game, vector, inspector, trials=20_000, n_jobs=1, method="conditional"
            )
        else:
            result = simulate(game, vector, inspector, trials=200_000, n_jobs=1)
        return result.parliamentary.high, False
    if (exact := exact_plebiscite(stations, stuffing, inspection)) is not None:
        return exact, True
    # The engine would also hold the parliament, which costs far more than this.
    rng, length = np.random.default_rng(0), block_length(len(stations))
    draws = (inspection.draw(rng, length) for _ in range(max(10, 300 // length)))
    votes = np.concatenate([surviving_by_set(vector.vectors[0], drawn) for drawn in draws])
    wins = stations.plebiscite_chance(votes)
    total, squares = float(wins.sum()), float(wins.var()) * len(wins)
    step = float(np.ptp(wins))
    return estimates.mean(
        total, squares, len(wins), None, step=step, limits=(0, 1), scale=1
    ).high, False
