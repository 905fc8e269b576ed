"""The elections of a run again, one block after another, for whoever wants to see them."""

from collections.abc import Iterator
from dataclasses import replace

from simulator.engine.blocks import Block, BlockInspections, BlockStuffing, Stage, block_length
from simulator.engine.tally import Experiment
from simulator.engine.trials import PlayedBlock, Trials
from simulator.game import Game
from simulator.referee import Pair


class Replay:
    """One pair's elections in a run of so many `trials`. Iterating gives each block's `Trials`.

    A run by the conditional method drew no margins, so this is then its sampled twin.
    """

    def __init__(self, game: Game, experiment: Experiment, pair: Pair, trials: int) -> None:
        self._game, self._pair, self.trials = game, pair, trials
        self._experiment = replace(experiment, pairs=[pair], method="sampled", routes={})
        self._length = block_length(len(game.stations))
        #: Each block's first trial.
        self.starts = range(0, trials, self._length)

    def __iter__(self) -> Iterator[Trials]:
        return self.blocks(self.starts)

    def blocks(self, starts: range) -> Iterator[Trials]:
        """Yield the trials of the blocks that have some of the `starts`."""
        return (Trials(self._game, [played]) for played in self._played(starts))

    def whole(self) -> Trials:
        """Return all the trials at once."""
        return Trials(self._game, list(self._played(self.starts)))

    def _played(self, starts: range) -> Iterator[PlayedBlock]:
        experiment, (stuffer, inspector) = self._experiment, self._pair
        scorer, listed = experiment.scorer(), {}  # type: ignore[var-annotated]
        for start in starts:
            size, number = min(self._length, self.trials - start), start // self._length
            block = Block(experiment.seed, Stage.MAIN, number, size)
            stuffing = BlockStuffing(stuffer, block, listed)
            visits, elections = BlockInspections(inspector, block), scorer.for_block(block)
            outcomes = elections.for_stuffer(stuffing)(visits)
            honest = elections.honest_margins(slice(0, size))
            yield PlayedBlock(size, honest, stuffing, visits, outcomes)
