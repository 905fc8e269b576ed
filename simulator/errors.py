"""The errors that a user can mend."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

#: How a notice begins that has votes or a result at stake.
WARNING = "Warning: "


class InputError(ValueError):
    """Input that cannot be used. The message names the place and the cause."""


class StationError(InputError):
    """A fault at one station; `position` lets a file reader name the line."""

    def __init__(self, message: str, position: int = 0) -> None:
        super().__init__(message)
        self.position = position


class StrategyError(InputError):
    """A strategy broke the rules of the game, or failed."""


class DataWarning(UserWarning):
    """Some of the user's data was left out or is in doubt. The message names the remedy."""


class WorkerError(RuntimeError):
    """The processes or the cluster that should do the work are gone."""


@contextmanager
def blaming(strategy: str) -> Iterator[None]:
    """Turn whatever a strategy's code raises into an error that names the strategy."""
    try:
        yield
    except StrategyError:
        raise
    except InputError as error:
        raise StrategyError(f"{strategy}: {error}") from error
    except (Exception, SystemExit) as error:
        raise StrategyError(f"{strategy} raised {type(error).__name__}: {error}") from error


def suggest(name: str, known: Iterable[str], most: int = 40) -> str:
    """Return a sentence that offers the nearest known name and lists those that exist."""
    by_folded = {str(option).casefold(): str(option) for option in known}
    options = list(by_folded.values())
    nearest = difflib.get_close_matches(str(name).casefold(), list(by_folded)[:10_000], n=1)
    hint = f"Did you mean {by_folded[nearest[0]]!r}? " if nearest else ""
    more = f" and {len(options) - most:,} more" if len(options) > most else ""
    return f"{hint}There are: {', '.join(map(repr, options[:most])) or 'none'}{more}."
