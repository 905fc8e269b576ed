"""The sampled method's inner loops, compiled: draw every margin, and count the seats won.

District d is won if      lead_d + Σ_j votes_j·(1 − effectiveness_j·y_j) + sd_d·noise_d > 0

The sum is over its stations; in the paper's game it has one. y flags the inspected ones, and votes
may be negative. The noise is float32 and in standard units. Leads and votes, which may be huge and
nearly cancel, meet in float64, so rounding stays within 1e-7 of an sd.

The work is in three steps, so that pairs of strategies share all the work that they can:

    draw_noise          once a block      D steps a trial
    count_seats         once a stuffer    D steps: the seats won if nobody inspects
    inspect_stations    once a pair       K steps: what each inspector changes

Where stations share districts, `inspect_districts` takes the place of the last. None of them writes
a margin down. `count_margins` does, for those who want to see one.

**Lanes.** A block's trials are cut into groups of at most `LANES`, and trial t is lane t % lanes of
group t // lanes. The noise has shape (groups, D, lanes), so the first two steps do the same to
neighbouring trials, and the compiler makes vector instructions of them. Lanes beyond the last trial
are played too, and ignored.

**Normals.** `LANES` generators step side by side, and Box and Muller's transform turns each word
into two normals: √(−2 ln u)·(cos θ, sin θ). With 40 bits for u they reach 7.54 sd, beyond which
lies a probability of 5e-14. A library's ln, sin and cos would stop the vectoriser, and differ
between processors. These are Taylor series, each cut where its error is below float32's 6e-8:

    ln m  = 2·(s + s³/3 + … + s⁹/9)       s = (m − 1)/(m + 1), |s| ≤ 0.172    relative error 2e-9
    sin x = x − x³/3! + … + x⁹/9!         |x| ≤ π/4                           error 2e-9
    cos x = 1 − x²/2! + … + x⁸/8!         |x| ≤ π/4                           error 3e-8

After float32's rounding, u is right to 1.2e-7 of itself, the radius to a further 3e-7, θ to 2e-7.

numba widens all arithmetic to 64 bits, which would halve each vector. Hence the many casts.
"""

import math
from typing import Annotated

import numpy as np
from numpy import float32, float64, int8, int32, uint32, uint64
from numpy.typing import NDArray

from simulator.exact.surviving import NOTHING_LEFT
from simulator.numerics.arrays import Floats, Indices
from simulator.numerics.compiling import Array, compiled, inlined
from simulator.numerics.random_bits import Seeds, keep_in_lane, next_word, state_in_lane
from simulator.stations import TIE

LANES = 256
#: Normals are made so many at a time, and their buffer holds a whole number of such batches.
BATCH = 2 * LANES

#: One entry for each district, or for each station.
Column = Annotated[Floats, Array(float64)]
Positions = Annotated[Indices, Array(np.intp)]
#: Shape (D, 3): each district's lead, sd and weight.
Races = Annotated[Floats, Array(float64, 2)]
#: A stuffer's options, shape (options, J) or summed to (options, D); an inspector's, (options, K).
Votes = Annotated[Floats, Array(float64, 2)]
Sets = Annotated[Indices, Array(np.intp, 2)]
#: Shape (options, 2): the sum of each option's votes, and the sum of their sizes.
Totals = Annotated[Floats, Array(float64, 2)]
#: For each trial, shape (groups, lanes): which option it has; and a sum that a loop writes.
Choices = Annotated[Indices, Array(np.intp, 2)]
Sums = Annotated[Floats, Array(float64, 2, written=True)]
#: Shape (groups, D, lanes), flattened; they may be longer.
Noise = Annotated[NDArray[float32], Array(float32, written=True)]
Flips = Annotated[NDArray[int8], Array(int8, written=True)]
#: The swing factors, shape (groups, F, lanes).
Factors = Annotated[NDArray[float32], Array(float32, 3)]
#: Shape (D, 1 + F): how much of a district's standardised noise is its own, and each factor's.
Shares = Annotated[NDArray[float32], Array(float32, 2)]
#: Shape (trials, D), and not in lanes.
Margins = Annotated[Floats, Array(float64, 2, written=True)]
#: One batch's random words: the upper halves, then the lower halves.
Words = Annotated[NDArray[uint32], Array(uint32, written=True)]

_BITS_OF_ROOT_HALF = float32(math.sqrt(0.5)).view(int32)
_MANTISSA_BITS = 23
#: Sets are mostly sorted, so this many places in all of a group's sets touch little memory. A plain
#: sum of so few is also right to 1e-15.
_INSPECTORS_AT_ONCE = 32
#: Within this many sd of 0, a margin's sign may rest on the rounding of its noise.
_TOO_CLOSE = 1e-5


@compiled
def draw_noise(
    seeds: Seeds,
    words: Words,
    residual_sd: Column,
    shares: Shares,
    factors: Factors,
    noise: Noise,
    own_total: Sums,
) -> None:
    """Fill `noise`, and sum the districts' own parts of it, in votes, into `own_total`."""
    groups, lanes = own_total.shape
    start = drawn = 0
    for group in range(groups):
        own_total[group] = 0
        for district in range(len(shares)):
            if drawn < start + lanes:
                draw_words(seeds, 1 + drawn // BATCH, words)
                _box_muller(words, noise[drawn:])
                drawn += BATCH
            sd, kept = residual_sd[district], shares[district, 0]
            for lane in range(lanes):
                own_total[group, lane] += sd * noise[uint64(start + lane)]
            for factor in range(factors.shape[1]):
                share = shares[district, 1 + factor]
                for lane in range(lanes):
                    cell = uint64(start + lane)
                    noise[cell] = kept * noise[cell] + share * factors[group, factor, lane]
                kept = float32(1)
            start += lanes


@compiled
def count_seats(
    noise: Noise,
    races: Races,
    added: Votes,
    removable: Votes,
    vector: Choices,
    seats: Sums,
    flips: Flips,
    honest: Sums,
) -> None:
    """Write the weight of the districts won when all of the `added` votes count.

    Any `flips` say whether each is then lost (−1) or won (1) without its `removable` votes.
    Any `honest` sums get the weight won without any votes, while the noise is in the cache.
    """
    groups, lanes = seats.shape
    for group in range(groups):
        seats[group] = 0
        for district in range(len(races)):
            start = (group * len(races) + district) * lanes
            lead, sd, weight = races[district, 0], races[district, 1], races[district, 2]
            if len(honest):
                unstuffed = _needed(lead, 0.0, sd)
                for lane in range(lanes):
                    honest[group, lane] += weight if noise[uint64(start + lane)] > unstuffed else 0
            if len(added) == 1:  # one threshold for all lanes, which is far quicker
                votes, removed = added[0, district], removable[0, district]
                with_all, without = _needed(lead, votes, sd), _needed(lead, votes - removed, sd)
                for lane in range(lanes):
                    seats[group, lane] += weight if noise[uint64(start + lane)] > with_all else 0
                if len(flips):
                    for lane in range(lanes):
                        cell = uint64(start + lane)
                        flips[cell] = _flip(noise[cell], with_all, without)
                continue
            for lane in range(lanes):
                cell, option = uint64(start + lane), uint64(vector[group, lane])
                votes, removed = added[option, district], removable[option, district]
                with_all, without = _needed(lead, votes, sd), _needed(lead, votes - removed, sd)
                seats[group, lane] += weight if noise[cell] > with_all else 0
                if len(flips):
                    flips[cell] = _flip(noise[cell], with_all, without)


@compiled
def inspect_stations(
    flips: Flips,
    weight: Column,
    totals: Totals,
    found: Votes,
    vector: Choices,
    sets: Sets,
    inspection: Choices,
    seats: Sums,
    surviving: Sums,
) -> None:
    """Add the inspected stations' `flips` to `seats`, and write the votes that survive.

    An inspector cancels the votes `found`, out of each option's `totals`. The referee has checked
    the sets. Without flips, only the votes are counted.
    """
    groups, lanes = seats.shape
    lost, rounding = np.empty(lanes), np.empty(lanes)
    for group in range(groups):
        lost[:] = rounding[:] = 0
        for begin in range(0, sets.shape[1], _INSPECTORS_AT_ONCE):
            end = min(begin + _INSPECTORS_AT_ONCE, sets.shape[1])
            for lane in range(lanes):
                option, visit = uint64(vector[group, lane]), uint64(inspection[group, lane])
                first = uint64(group * len(weight) * lanes + lane)
                change = votes = 0.0
                for inspector in range(uint64(begin), uint64(end)):
                    station = uint64(sets[visit, inspector])
                    votes += found[option, station]
                    if len(flips):
                        change += flips[first + station * uint64(lanes)] * weight[station]
                seats[group, lane] += change
                lost[lane], rounding[lane] = _add_exactly(lost[lane], rounding[lane], votes)
        for lane in range(lanes):
            option = uint64(vector[group, lane])
            total, gross = totals[option, 0], totals[option, 1]
            surviving[group, lane] = _left(total, lost[lane] + rounding[lane], gross)


@compiled
def inspect_districts(
    noise: Noise,
    races: Races,
    added: Votes,
    district_of: Positions,
    totals: Totals,
    found: Votes,
    vector: Choices,
    sets: Sets,
    inspection: Choices,
    seats: Sums,
    surviving: Sums,
) -> None:
    """Do the same where several inspectors may cancel votes in one district."""
    groups, lanes = seats.shape
    lost, last_visit = np.zeros(len(races)), np.full(len(races), -1)
    visited = np.empty(sets.shape[1] + 1, uint64)
    for trial in range(groups * lanes):
        group, lane = divmod(trial, lanes)
        option, visit, count = uint64(vector[group, lane]), uint64(inspection[group, lane]), 0
        for inspector in range(sets.shape[1]):
            station = uint64(sets[visit, inspector])
            visited[uint64(count)] = district = uint64(district_of[station])
            lost[district] += found[option, station]
            count += last_visit[district] != trial
            last_visit[district] = trial
        change = all_lost = rounding = 0.0
        for district in visited[:count]:
            lead, sd, weight = races[district, 0], races[district, 1], races[district, 2]
            luck = noise[uint64(group * len(races) * lanes + lane) + district * uint64(lanes)]
            votes = added[option, district]
            won = luck > _needed(lead, _left(votes, lost[district], abs(votes)), sd)
            change += (int8(won) - int8(luck > _needed(lead, votes, sd))) * weight
            all_lost, rounding = _add_exactly(all_lost, rounding, lost[district])
            lost[district] = 0
        seats[group, lane] += change
        surviving[group, lane] = _left(totals[option, 0], all_lost + rounding, totals[option, 1])


@compiled
def count_margins(
    honest: Votes,
    mean: Column,
    sd: Column,
    added: Votes,
    district_of: Positions,
    found: Votes,
    vector: Positions,
    sets: Sets,
    inspection: Positions,
    margins: Margins,
) -> None:
    """Add the votes that survive to the `honest` margins. A win by mere rounding is written as 0.

    Where the margins are made of float32 noise, the loops above decide what rounding is. Other
    margins come with an `sd` of 0.
    """
    lost = np.zeros(len(mean))
    for trial in range(len(margins)):
        option, visit = uint64(vector[trial]), uint64(inspection[trial])
        for inspector in range(sets.shape[1]):
            station = uint64(sets[visit, inspector])
            lost[uint64(district_of[station])] += found[option, station]
        for race in range(len(mean)):
            before, votes = honest[trial, race], added[option, race]
            votes, lost[race] = _left(votes, lost[race], abs(votes)), 0
            margins[trial, race] = margin = before + votes
            if abs(margin) <= TIE * abs(before):
                margins[trial, race] = 0
            elif abs(margin) < _TOO_CLOSE * sd[race]:
                luck = float32((before - mean[race]) / sd[race])
                margins[trial, race] *= luck != _needed(mean[race], votes, sd[race])


@inlined
def _needed(lead: float, votes: float, sd: float) -> float32:
    """Return the noise that a win must exceed. If sd is 0 it is ±infinity, or for a tie NaN."""
    return float32(-(lead + votes) / sd)


@inlined
def _flip(noise: float32, with_all: float32, without: float32) -> int8:
    return int8(int8(noise > without) - int8(noise > with_all))


@inlined
def _left(votes: float, lost: float, gross: float) -> float:
    """Return the difference. When all is lost, rounding must not leave a vote that breaks a tie."""
    return votes - lost if abs(votes - lost) > NOTHING_LEFT * gross else 0.0


@inlined
def _add_exactly(total: float, rounding: float, term: float) -> tuple[float, float]:
    """Add a term, and keep what the sum's rounding drops (Knuth's two-sum)."""
    new = total + term
    taken = new - total
    return new, rounding + ((total - (new - taken)) + (term - taken))


@inlined
def draw_words(seeds: Seeds, step: int, words: Words) -> None:
    """Advance every lane's generator by one step."""
    for lane in range(LANES):
        word, state = next_word(state_in_lane(seeds, LANES, lane, step))
        keep_in_lane(seeds, LANES, lane, state)
        words[lane], words[LANES + lane] = uint32(word >> uint64(32)), uint32(word)


@inlined
def _box_muller(words: Words, out: Noise) -> None:
    """Write a batch of normals. Two short loops keep the processor busier than one long one."""
    for lane in range(LANES):
        # u is the middle of one of 2⁴⁰ equal steps, numbered by the word's first 40 bits.
        fine = int32(uint32(words[LANES + lane] >> uint32(23)) | uint32(1))
        u = float32(words[lane]) * float32(2.0**-32) + float32(fine) * float32(2.0**-41)
        out[lane] = float32(-2) * _log(u)
    for lane in range(LANES):
        # Of the other 24 bits, two choose a quarter of the circle, and 22 the angle within it.
        bits = words[LANES + lane]
        angle = int32(uint32(bits << uint32(10)) | uint32(1 << 9))
        cosine, sine = _cos_sin(float32(angle) * float32(math.pi / 4 * 2.0**-31))
        # A bit is tested as a sign, since any other test would be made in 64 bits.
        if int32(bits << uint32(9)) < int32(0):
            cosine = -cosine
        if int32(bits << uint32(8)) < int32(0):
            cosine, sine = sine, cosine
        radius = np.sqrt(out[lane])
        out[lane], out[LANES + lane] = radius * cosine, radius * sine


@inlined
def _log(u: float32) -> float32:
    """Return ln u = n·ln 2 + ln m, where u = 2ⁿ·m and √½ ≤ m < √2."""
    bits = float32(u).view(int32)
    n = int32(int32(bits - _BITS_OF_ROOT_HALF) >> int32(_MANTISSA_BITS))
    m = int32(bits - int32(n << int32(_MANTISSA_BITS))).view(float32)
    s = (m - float32(1)) / (m + float32(1))
    q = s * s
    tail = float32(2 / 5) + q * (float32(2 / 7) + q * float32(2 / 9))
    return float32(n) * float32(math.log(2)) + s * (float32(2) + q * float32(2 / 3) + q * q * tail)


@inlined
def _cos_sin(x: float32) -> tuple[float32, float32]:
    q = x * x
    cos_tail = float32(1 / 24) + q * (float32(-1 / 720) + q * float32(1 / 40320))
    sin_tail = float32(1 / 120) + q * (float32(-1 / 5040) + q * float32(1 / 362880))
    cosine = float32(1) + q * float32(-1 / 2) + q * q * cos_tail
    return cosine, x * (float32(1) + q * float32(-1 / 6) + q * q * sin_tail)
