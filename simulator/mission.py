"""The inspectors as they are in the field: what they cancel, and where they may go.

An inspector cancels a share e_j of the false votes. The chances of a visit p must satisfy

    least_j ≤ p_j ≤ most_j,        Σ p_j over region r = its quota K_r

and every single deployment meets every quota. The paper has e = 1, no limits, and one region.
"""

from typing import Any, NamedTuple

import numpy as np

from simulator.errors import InputError
from simulator.numerics.arrays import Floats, Indices, Mask, frozen_floats, largest
from simulator.numerics.rounding import ROUNDING, is_rounded_total
from simulator.records import Frozen
from simulator.regions import Regions, apportion
from simulator.roster import PerStation
from simulator.stations import Stations

#: A running sum of probabilities may be out by this much for each term.
_SUMMING_ERROR = 1e-12

#: What summing the probabilities may leave of a quota.
_SUMMING = 1e-12
#: The relative error of a share.
_ULPS = 1e-14


class Yields(NamedTuple):
    """What each station gives the stuffer if it is left alone, and if it is inspected."""

    alone: Floats
    inspected: Floats | float = 0.0

    @property
    def caught(self) -> Floats:
        """What an inspector takes away."""
        return self.alone - self.inspected if np.ndim(self.inspected) else self.alone

    def against(self, probabilities: Floats) -> Floats:
        """Return the expected total. Stations are the last axis."""
        left = (1 - probabilities) * self.alone + probabilities * self.inspected
        return np.asarray(left.sum(axis=-1))

    def mixed(self, chances: Floats) -> "Yields":
        """Return the mean of some rows."""
        inspected = chances @ self.inspected if np.ndim(self.inspected) else 0.0
        return Yields(chances @ self.alone, inspected)


class Mission(Frozen):
    """K inspectors with their effectiveness and limits, as `game.mission` gives them.

    It has `effectiveness`, `least` and `most` for each station, and `quotas` in the order of
    `regions.names`.

    Args:
        stations, effectiveness, min_inspection, max_inspection, regions, quotas: As for `Game`.
        inspectors: K; or None for the fewest that the limits and quotas allow.
    """

    _instead = "Game.replace(…), which returns a changed copy"

    def __init__(
        self,
        stations: Stations,
        inspectors: int | None,
        effectiveness: PerStation = 1.0,
        min_inspection: PerStation = 0.0,
        max_inspection: PerStation = 1.0,
        regions: Any = None,
        quotas: Any = None,
    ) -> None:
        self.effectiveness = _shares(stations, effectiveness, "effectiveness")
        self.least = _shares(stations, min_inspection, "min_inspection")
        self.most = _shares(stations, max_inspection, "max_inspection")
        self.regions = Regions.of(stations, regions)
        given = self.regions.numbered({} if quotas is None else quotas)
        #: The stations of regions that were given a quota of 0.
        self.closed: Mask = np.broadcast_to(False, len(stations))
        if closed := [region for region, quota in given.items() if quota == 0]:
            self.closed = np.isin(self.regions.of_station, closed)
        #: The stations with no room for one floor for all, where it has given way.
        self.spared_the_floor = 0
        if not self.least.strides[0] and self.least[0]:
            own_ceilings = self.most.strides[0] or not self.most[0]
            room = np.where(self.closed, 0.0, self.most if own_ceilings else 1.0)
            if spared := int((room < self.least).sum()):
                self.spared_the_floor, self.least = spared, np.minimum(self.least, room)
        self.perfect = bool((self.effectiveness == 1).all())
        #: The share of false votes that an inspector leaves; a plain 0 if it is perfect.
        self.missed: Floats | float = 0.0 if self.perfect else 1 - self.effectiveness
        #: Whether the inspectors may go anywhere.
        self.free = len(self.regions) == 1 and not self.least.any() and bool((self.most == 1).all())
        if (crossed := self.least > self.most).any():
            most = self.most[crossed.argmax()]
            stations.refuse(
                crossed, f"min_inspection must not exceed max_inspection ({most:g})", self.least
            )
        floors, ceilings = self.regions.totals(self.least), self.regions.totals(self.most)
        #: The fewest and the most inspectors that each region can take.
        self.fewest = np.ceil(floors - ROUNDING * np.maximum(floors, 1) / 10).astype(np.intp)
        self.greatest = np.floor(ceilings + ROUNDING * np.maximum(ceilings, 1) / 10).astype(np.intp)
        if inspectors is None:
            inspectors = sum(given.get(r, k) for r, k in enumerate(self.fewest.tolist()))
        self.inspectors = inspectors
        self.quotas = self._quotas(given)
        self._seal()

    @property
    def as_in_paper(self) -> bool:
        """Whether the inspectors cancel everything, and may go anywhere."""
        return self.perfect and self.free

    @property
    def fractional(self) -> bool:
        """Whether some limit binds the inspector's mix, and not each of its sets."""
        return not self.free and bool((self.least % 1).any() or (self.most % 1).any())

    @property
    def can_top_up(self) -> bool:
        """Whether any deployment of fewer inspectors can be filled up to these, set by set.

        These then do no worse than fewer. It takes stations without a ceiling for every quota. With
        fewer of them, two ceilings of a half may have to be visited in turn, and not together.
        """
        return bool((self.quotas <= self.regions.totals(np.floor(self.most))).all())

    def survival(self, probabilities: Floats) -> Floats:
        """Return the expected share of each station's false votes that survives: 1 − e·p."""
        return 1 - (probabilities if self.perfect else self.effectiveness * probabilities)

    def best_against(self, caught: Floats) -> Floats:
        """Return the p that catches most: in each region, from the richest station down."""
        probabilities = self.least.copy()
        if self.free:
            probabilities[largest(caught, self.inspectors)] = 1
            return probabilities
        order = np.lexsort((-caught, self.regions.of_station))
        room, region = (self.most - self.least)[order], self.regions.of_station[order]
        before = np.cumsum(room) - room
        before -= before[np.searchsorted(region, region)]
        left = (self.quotas - self.regions.totals(self.least))[region] - before
        error = _SUMMING_ERROR * len(order)
        partly = np.where(left > error, self.least[order] + left, self.least[order])
        probabilities[order] = np.where(left >= room - error, self.most[order], partly)
        return probabilities

    def guarantee(self, yields: Yields) -> float:
        """Return what is left of some yields when the inspectors do their best."""
        if not self.as_in_paper:
            return float(yields.against(self.best_against(yields.caught)))
        left = len(yields.alone) - self.inspectors
        return float(np.partition(yields.alone, left - 1)[:left].sum()) if left else 0.0

    def threshold(self, caught: Floats) -> Floats:
        """Return, for each station, the most caught where its region has not yet gone in full."""
        spared, levels = self.best_against(caught) < self.most, np.full(len(self.regions), -np.inf)
        np.maximum.at(levels, self.regions.of_station[spared], caught[spared])
        return np.asarray(levels[self.regions.of_station])

    def in_proportion(self, weights: Floats | float = 1.0) -> Floats:
        """Return p_j = c_r·weight_j, cut to the limits. Stations of no weight share any rest."""
        if self.free and not np.ndim(weights):
            return np.full(len(self.least), self.inspectors / len(self.least))
        weighted = self._raised(self.least, np.broadcast_to(weights, self.least.shape))
        short = self.regions.totals(weighted) < self.quotas * (1 - ROUNDING)
        rest = np.where(short[self.regions.of_station], 1.0, 0.0)
        return self._raised(weighted, rest) if short.any() else weighted

    def holding(self, stations: Mask, probabilities: Floats) -> "Mission":
        """Return the mission with some stations held at the chances that a legal p gives them."""
        least = np.where(stations, probabilities, self.least)
        most = np.where(stations, probabilities, self.most)
        return self._with(least=least, most=most, free=False)

    def of_each_set(self) -> "Mission":
        """Return the mission with only the limits that bind every single set: those of 0 and 1."""
        return self._with(least=np.floor(self.least), most=np.ceil(self.most))

    def allows(self, sets: Indices) -> Mask:
        """Flag the sets, shape (any, K), that a mix within the limits may use."""
        if self.free:
            return np.ones(len(sets), dtype=np.bool_)
        wanted = np.repeat(np.arange(len(self.regions)), self.quotas)
        meets_quotas = (np.sort(self.regions.of_station[sets], axis=1) == wanted).all(axis=1)
        has_required = (self.least[sets] == 1).sum(axis=1) == (self.least == 1).sum()
        return np.asarray(meets_quotas & has_required & (self.most[sets] > 0).all(axis=1))

    def require_quotas(self, sent: Floats) -> None:
        """Raise an error unless each region is sent its quota."""
        if (wrong := np.abs(sent - self.quotas) > 10 * ROUNDING * np.maximum(self.quotas, 1)).any():
            region = int(wrong.argmax())
            raise InputError(
                f"it sends {sent[region]:.9g} inspectors to {self.regions.describe(region)}, whose "
                f"quota is {self.quotas[region]:,}"
            )

    def unrounded(self, probabilities: Floats) -> Floats:
        """Return probabilities that meet the quotas, if only their rounding kept them from it."""
        if probabilities.shape != self.least.shape:
            return probabilities
        mended = probabilities.copy()
        for members, quota in zip(self.regions.members(), self.quotas.tolist(), strict=True):
            own = probabilities[members]
            room = np.maximum((own - self.least[members]) * (self.most[members] - own), 0)
            if room.any() and is_rounded_total(own, quota):
                mended[members] += (quota - own.sum()) * room / room.sum()
        return mended

    def snapped(self, probabilities: Floats, within: float) -> Floats | None:
        """Return an optimiser's p at the limits that it fell just short of, keeping the quotas.

        It is None if the stations between their limits have no room to keep them.
        """
        least, most, regions = self.least, self.most, self.regions
        p = np.where(probabilities > most - within, most, probabilities)
        p = np.where(probabilities < least + within, least, p)
        room, missing = (p - least) * (most - p), self.quotas - regions.totals(p)
        totals = regions.totals(room)
        if (np.abs(missing) > totals + _SUMMING).any():
            return None
        return np.asarray(
            p + room * (missing / np.where(totals > 0, totals, 1))[regions.of_station]
        )

    def _raised(self, start: Floats, weights: Floats) -> Floats:
        """Return c_r·weight_j, cut to lie between `start` and `most`, with the quotas met.

        This is Bitran and Hax's method. Share out what is left; of the stations below their start
        and those above their most, fix the side that is further out in all; and share again.
        """
        p, region, totals = start.copy(), self.regions.of_station, self.regions.totals
        free = (weights > 0) & (start < self.most)
        while free.any():
            own, left = weights * free, self.quotas - totals(p * ~free)
            wanted = own / np.where(free, totals(own)[region], 1) * left[region]
            # A limit that is missed by rounding alone is met, so that a 0 and a 1 come out exact.
            low, high = wanted <= start * (1 + _ULPS), wanted >= self.most * (1 - _ULPS)
            np.copyto(p, np.where(high, self.most, np.where(low, start, wanted)), where=free)
            fixed = free & np.where(totals((p - wanted) * free)[region] > 0, low, high)
            if not fixed.any():
                break
            free &= ~fixed
        return p

    def _quotas(self, given: dict[int, int]) -> Indices:
        """Return every region's inspectors. Those without a quota share the rest by their size."""
        fewest, greatest, total = self.fewest.copy(), self.greatest.copy(), self.inspectors
        if len(self.regions) == 1:
            self._require_possible(0, given.get(0, total))
        for region in np.flatnonzero(fewest > greatest).tolist():
            self._require_possible(region, given.get(region, int(greatest[region])))
        for region, quota in given.items():
            self._require_possible(region, quota)
            fewest[region] = greatest[region] = quota
        if len(given) == len(self.regions) and fewest.sum() != total:
            raise InputError(f"the quotas sum to {fewest.sum():,}, but inspectors is {total:,}")
        with_quotas = "the quotas and " if given else ""
        if fewest.sum() > total:
            worst = int(fewest.argmax())
            raise InputError(
                f"{with_quotas}min_inspection need at least {fewest.sum():,} inspectors, "
                f"{fewest[worst]:,} of them in {self.regions.describe(worst)}, but there are "
                f"{total:,}"
            )
        if greatest.sum() < total:
            raise InputError(
                f"{with_quotas}max_inspection leave room for {greatest.sum():,} inspectors in all "
                f"regions, but there are {total:,}"
            )
        if len(self.regions) == 1:
            return np.array([total])
        sizes = np.bincount(self.regions.of_station).astype(np.float64)
        return apportion(total, sizes, fewest, greatest)

    def _require_possible(self, region: int, quota: int) -> None:
        if self.fewest[region] <= quota <= self.greatest[region]:
            return
        members = self.regions.of_station == region
        place = f"{self.regions.describe(region)} has {quota:,} inspectors"
        if quota < self.fewest[region]:
            raise InputError(
                f"{place}, but its stations' min_inspection sums to {self.least[members].sum():g}. "
                "Send more, or lower those floors"
            )
        raise InputError(
            f"{place}, but only {self.most[members].sum():g} can be placed at its "
            f"{int(members.sum()):,} stations, within their max_inspection"
        )


def _shares(stations: Stations, values: PerStation, what: str) -> Floats:
    """Return one number from 0 to 1 for each station. A common one takes no memory."""
    if isinstance(values, str):
        raise InputError(f"{what} must be a number, or one for each station, not {values!r}")
    shares = frozen_floats(stations.by_position(values, what), what)
    if shares.shape not in ((), (len(stations),)):
        raise InputError(f"{what} has shape {shares.shape}; there are {len(stations):,} stations")
    outside = ~((shares >= 0) & (shares <= 1))
    if outside.ndim == 0 and outside:
        raise InputError(f"{what} must be between 0 and 1, not {shares:g}")
    stations.refuse(outside, f"{what} must be between 0 and 1", shares)
    return np.broadcast_to(shares, len(stations))
