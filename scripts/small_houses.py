"""Check `solve` in win probability against brute force, in small houses that are hard to model.

    .venv/bin/python -m scripts.small_houses [GAMES [FIRST SEED]]

Each house has 2 to 5 races, with weights that share no unit, or two swings, or both. Half of them
have booths in districts. The brute force shares no code with the solver: it lists every coalition
and every set, integrates the swing by Gauss-Hermite, and climbs from a grid of budgets.
"""

import itertools
import sys
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linprog, minimize
from scipy.special import ndtr, roots_hermitenorm

from simulator import Booths, Game, Stations
from simulator.numerics.arrays import Floats
from strategies import solve

#: The brute force's own error; and the most that a plan may concede beyond the optimum.
SLACK, MISS = 2e-4, 0.005
_NODES, _GRID_STEPS, _CLIMBS, _ROUNDS = 20, 12, 6, 12


def small_house(seed: int) -> Game:
    """Return a house in which the budget can carry about half of what the stuffer lacks."""
    rng = np.random.default_rng([seed, 27])
    districts, fine, two_swings = seed % 2, seed // 2 % 3 != 0, seed // 2 % 3 != 1
    races = int(rng.integers(2, 5) if districts else rng.integers(3, 6))
    count = int(rng.integers(races + 1, 6)) if districts else races
    sd = rng.choice([0.15, 0.6, 2.5]) * rng.uniform(0.6, 1.4, races)
    weight = rng.uniform(1, 4, races) if fine else rng.integers(1, 5, races).astype(float)
    margins: dict[str, Any] = {
        "mean": rng.normal(-3.5, 3, races),
        "sd": sd,
        "weight": np.round(weight * 3e5) if fine and rng.random() < 0.3 else weight,
        "swing": sd[:, None] * rng.uniform([0.2, -0.5], [0.6, 0.5], (races, 2)) * two_swings,
    }
    costs: dict[str, Any] = {
        "cost": rng.lognormal(0, 0.5, count),
        "cap": np.where(rng.random(count) < 0.2, rng.uniform(2, 8, count), np.inf),
    }
    if districts:
        district = np.append(np.arange(races), rng.integers(races, size=count - races)) + 1
        stations: Stations = Booths(Stations(**margins), district, **costs)
    else:
        stations = Stations(**margins, **costs)
    return Game(
        stations,
        rng.uniform(0.3, 1.5) * (np.square(np.minimum(margins["mean"], 0)).sum() + 5),
        int(rng.integers(1, 3)),
        "parliamentary",
        "win-probability",
        effectiveness=rng.uniform(0.6, 1, count) if rng.random() < 0.3 else 1.0,
        max_inspection=np.where((np.arange(count) == 0) & (rng.random() < 0.25), 0.5, 1.0),
    )


class BruteForce:
    """One small house, with every set of inspectors listed."""

    def __init__(self, game: Game) -> None:
        self._game, count, races = game, len(game.stations), game.stations.races
        self.sets = list(itertools.combinations(range(count), game.inspectors))
        self._visits = np.array([np.isin(range(count), each) for each in self.sets], dtype=float)
        carried = np.array(list(itertools.product([False, True], repeat=len(races))))
        self._winning = carried[carried @ races.weight > races.weight.sum() / 2]
        points, weights = roots_hermitenorm(_NODES)
        grid = np.array(list(itertools.product(range(_NODES), repeat=races.swing.shape[1])), int)
        chances = (weights[grid] / weights.sum()).prod(axis=1)
        self._means = (races.mean + points[grid] @ races.swing.T)[chances > 1e-9]
        self._weights = chances[chances > 1e-9]
        cuts = itertools.combinations_with_replacement(range(_GRID_STEPS + 1), count - 1)
        self._roots = np.diff(np.array(list(cuts)), prepend=0, append=_GRID_STEPS) / _GRID_STEPS
        self._table = np.vstack(
            [self.wins(self._votes(part)) for part in np.array_split(self._roots, 40)]
        )

    def wins(self, vectors: Floats) -> Floats:
        """Return the chance of a majority, shape (vectors, sets)."""
        stations, races = self._game.stations, self._game.stations.races
        left = vectors[:, None] * (1 - self._visits * self._game.effectiveness)
        by_race = left @ np.eye(len(races))[stations.race_of]
        won = ndtr((by_race[:, :, None] + self._means) / races.residual_sd)
        chances = sum(np.where(each, won, 1 - won).prod(axis=3) for each in self._winning)
        return np.asarray(chances @ self._weights)

    def best_reply(self, mix: Floats) -> tuple[float, Floats]:
        """Return the most that a stuffing wins against a mix of the sets, and its row of wins."""

        def loss(roots: Floats) -> float:
            return -float(self.wins(self._votes(roots[None]))[0] @ mix)

        starts = self._roots[np.argsort(-self._table @ mix)[:_CLIMBS]]
        ends = (minimize(loss, start + 0.01, method="BFGS") for start in starts)
        best = min(ends, key=lambda end: end.fun)
        return -float(best.fun), self.wins(self._votes(best.x[None]))[0]

    def least(self, table: Floats) -> tuple[float, Floats]:
        """Return the least that a mix within the limits concedes to these rows, and that mix."""
        sets, stations = self._visits.shape
        program = linprog(
            np.append(np.zeros(sets), 1),
            A_ub=np.block(
                [[table, -np.ones((len(table), 1))], [self._visits.T, np.zeros((stations, 1))]]
            ),
            b_ub=np.append(np.zeros(len(table)), self._game.mission.most),
            A_eq=np.append(np.ones(sets), 0)[None],
            b_eq=[1],
        )
        assert program.x is not None
        return float(program.x[-1]), program.x[:-1]

    def optimum(self) -> float:
        """Return the game's value, from below."""
        table = self._table
        for _ in range(_ROUNDS):
            value, mix = self.least(table)
            most, row = self.best_reply(mix)
            if most < value + SLACK:
                break
            table = np.vstack([table, row])
        return value

    def _votes(self, roots: Floats) -> Floats:
        """Spend in proportion to the squares, which is even in votes."""
        shares = roots**2 / np.square(roots).sum(axis=1, keepdims=True)
        return self._game.stations.costs.stuffing_for(self._game.budget * shares)


class Trial(NamedTuple):
    """What `solve` said of one house, beside the truth."""

    lower: float
    upper: float
    converged: bool
    guaranteed: float
    conceded: float
    optimum: float

    @property
    def false_bound(self) -> bool:
        """Whether either plan does worse than its bound says."""
        return self.guaranteed < self.lower - SLACK or self.conceded > self.upper + SLACK

    @property
    def falsely_converged(self) -> bool:
        """Whether a side can gain more than the default tolerance, though it says not."""
        return self.converged and self.conceded - self.guaranteed > 1e-4 + SLACK

    @property
    def missed(self) -> bool:
        """Whether the inspector's plan concedes too much."""
        return self.conceded > self.optimum + MISS


def trial(seed: int) -> Trial:
    """Solve one house both ways."""
    game = small_house(seed)
    solution, brute = solve(game), BruteForce(game)
    stuffer, plan = solution.stuffing_lottery, solution.inspection_plan
    listed: Any = solution.inspection_lottery or plan.listing()  # type: ignore[union-attr]
    mix = np.zeros(len(brute.sets))
    np.add.at(mix, [brute.sets.index(tuple(each)) for each in listed.sets], listed.chances)
    table = brute.wins(stuffer.vectors)
    guaranteed, _ = brute.least((stuffer.chances @ table)[None])
    # The grid can miss a narrow peak. So the solver's vectors count too, at their true values.
    conceded = max(brute.best_reply(mix)[0], float((table @ mix).max()))
    said = solution.certificate.lower_bound, solution.upper_bound, solution.converged
    return Trial(*said, guaranteed, conceded, max(brute.optimum(), guaranteed))


def main(games: int = 100, first: int = 0) -> None:
    """Print each house that fails, and the counts."""
    seeds = range(first, first + games)
    trials = list(map(trial, seeds))
    for seed, each in zip(seeds, trials, strict=True):
        if each.false_bound or each.falsely_converged or each.missed or not each.converged:
            print(f"seed {seed}: {each}")
    for fault in ("false_bound", "falsely_converged", "missed"):
        print(f"{fault.replace('_', ' ')}: {sum(getattr(t, fault) for t in trials)} of {games}")
    print(
        f"the most conceded beyond the optimum: {max(t.conceded - t.optimum for t in trials):.1g}"
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
