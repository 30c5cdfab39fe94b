"""The probability that a rival beats a Gaussian hypothesis.

Measure Δs in the hypothesis's own standard deviations, as z. A rival wins where the quadratic
Σ(a·z² + b·z) + c, twice the logarithm of its odds, is positive. On a line through z = 0 that is an
interval or the outside of one, and the chance of landing in what no rival takes is exact. With one
component there is one line; with two or three, the result is averaged over many.

Last gasps rule out some rivals. An error is then the mean of that closed form over the sets of
rivals that the gasps can leave standing, each with its probability (see `gasps`).

These functions are compiled (see `jit`), which is why they loop over arrays.
"""

import math
from functools import cache

import numpy as np

from feedersense.model.forecast import Floats, Ints
from feedersense.model.gasps import Gasps, chance_of_holder, chance_of_silence, end_of_holders
from feedersense.model.jit import inner, jitable

SAME = 1e-9  # means or variances this close, relatively, differ only by rounding
_REACH = 9.0  # standard deviations; under 1e-16 of the probability lies beyond
# A set of rivals that is less probable than this is skipped. Errors are reported to 12 decimals.
_NEGLIGIBLE = 1e-13
# The work of finding the probability of one set of rivals, in the units of weighing one rival.
_WORK_PER_HOLDER = 1


@cache
def directions(count: int, twist: float = 0.0) -> Floats:
    """Evenly spread lines for one, two and three components. Another `twist` gives another set."""
    lines = np.zeros((3, count, 3))
    lines[0, :, 0] = 1.0
    for line in range(count):
        height = (line + 0.5) / count
        angle = math.pi * (height + twist)
        lines[1, line, :2] = math.cos(angle), math.sin(angle)
        turn = line * math.pi * (3 - math.sqrt(5)) + twist  # a Fibonacci lattice on a hemisphere
        radius = math.sqrt(1 - height * height)
        lines[2, line] = radius * math.cos(turn), radius * math.sin(turn), height
    return lines


@jitable
def errors_of(
    hypotheses: tuple[Floats, Floats, Floats],
    group: tuple[Ints, Ints],
    gasps: Gasps,
    lines: Floats,
    stop_above: float,
) -> tuple[Floats, Ints, int]:
    """Each hypothesis's error and nearest rival (or -1), and a count of the work done.

    `hypotheses` holds the means, variances and logarithms of the weights. Once an error is above
    `stop_above`, the rest are left at 0.
    """
    mean, variance, weight = hypotheses
    first, following = group
    count, phases = mean.shape
    errors = np.zeros(count)
    nearest = np.empty(count, np.int64)
    log_variance = np.zeros((count, phases))
    for row in range(count):
        nearest[row] = -1
        for phase in range(phases):
            if variance[row, phase] > 0:
                log_variance[row, phase] = math.log(variance[row, phase])
    densities = mean, variance, log_variance, weight
    scratch = np.empty((count, 7)), np.empty((2, 2 * count + 2, 2))
    work = count
    for own in range(count):
        # The first set of rivals is the whole group, which stands if no meter is heard.
        start = first[own]
        links = following
        chance = chance_of_silence(gasps, own)
        holder = own
        largest_term = -1.0
        while True:
            if chance > _NEGLIGIBLE:
                error, rival, steps = _error_among(densities, own, start, links, lines, scratch)
                work += steps
                errors[own] += chance * error
                if rival >= 0 and chance * error > largest_term:
                    largest_term = chance * error
                    nearest[own] = rival
            if not own <= holder < end_of_holders(gasps, own):
                break
            start = holder
            links = gasps.above
            chance = chance_of_holder(gasps, own, holder)
            holder = following[holder]
            work += _WORK_PER_HOLDER
        errors[own] = min(1.0, errors[own])
        if errors[own] > stop_above:
            break
    return errors, nearest, work


@inner
def _error_among(
    densities: tuple[Floats, Floats, Floats, Floats],
    own: int,
    start: int,
    links: Ints,
    lines: Floats,
    scratch: tuple[Floats, Floats],
) -> tuple[float, int, int]:
    """Return the error of `own`, its nearest rival (or -1), and the work done.

    The rivals are a linked list: `start`, then `links[start]`, and so on up to -1.
    """
    mean, variance, log_variance, weight = densities
    rivals, pieces = scratch
    phases = mean.shape[1]
    found = 0
    twins = 1
    nearest = -1
    closest = -math.inf
    work = 0
    other = start
    while other >= 0:
        work += 1
        if other != own and _contest(mean, variance, log_variance, own, other, rivals, found):
            rivals[found, 6] += 2 * (weight[other] - weight[own])
            expected, peak, flat = _forecasts(rivals, found, phases)
            if flat and rivals[found, 6] == 0:
                twins += 1
            elif peak > 0:
                found += 1
            if peak >= 0 and expected > closest:
                closest = expected
                nearest = other
                if peak > 0:  # near rivals go first, and leave little for the others to take
                    _swap(rivals, found - 1, (found - 1) % 4)
        other = links[other]
    kept, steps = _kept(rivals, found, phases, lines, pieces) if found else (1.0, 0)
    return min(1.0, max(0.0, 1 - kept / twins)), nearest, work + steps


@inner
def _contest(
    mean: Floats,
    variance: Floats,
    log_variance: Floats,
    own: int,
    other: int,
    out: Floats,
    row: int,
) -> bool:
    """Write a rival's quadratic as (a, a, a, b, b, b, c). False if a point mass rules it out."""
    out[row, 6] = 0.0
    for phase in range(mean.shape[1]):
        mine, theirs = variance[own, phase], variance[other, phase]
        gap = mean[own, phase] - mean[other, phase]
        if abs(gap) <= SAME * abs(mean[own, phase]):
            gap = 0.0
        out[row, phase] = out[row, 3 + phase] = 0.0
        if mine == 0 or theirs == 0:
            if mine != theirs or gap != 0:
                return False
            continue
        if abs(theirs - mine) > SAME * mine:
            out[row, phase] = 1 - mine / theirs
            out[row, 6] += log_variance[own, phase] - log_variance[other, phase]
        out[row, 3 + phase] = -2 * math.sqrt(mine) * gap / theirs
        out[row, 6] -= gap * gap / theirs
    return True


@inner
def _swap(rivals: Floats, one: int, other: int) -> None:
    for column in range(rivals.shape[1]):
        rivals[one, column], rivals[other, column] = rivals[other, column], rivals[one, column]


@inner
def _forecasts(rivals: Floats, row: int, phases: int) -> tuple[float, float, bool]:
    """A quadratic's mean, a bound on it within reach, and whether it is constant."""
    expected = peak = rivals[row, 6]
    flat = True
    for phase in range(phases):
        a, b = rivals[row, phase], abs(rivals[row, 3 + phase])
        z = b / (-2 * a) if b < -2 * a * _REACH else _REACH
        expected += a
        peak += (a * z + b) * z
        flat = flat and a == 0 and b == 0
    return expected, peak, flat


@inner
def _kept(
    rivals: Floats, count: int, phases: int, lines: Floats, pieces: Floats
) -> tuple[float, int]:
    """The probability that no rival wins, and the work that it took."""
    used = 0  # move the components that matter to the front
    for phase in range(phases):
        matters = False
        for row in range(count):
            matters = matters or rivals[row, phase] != 0 or rivals[row, 3 + phase] != 0
            rivals[row, used], rivals[row, 3 + used] = rivals[row, phase], rivals[row, 3 + phase]
        used += 1 if matters else 0
    used = max(used, 1)
    total, steps = 0.0, 0
    line_count = 1 if used == 1 else lines.shape[1]
    for line in range(line_count):
        side, size = 0, 1  # `pieces[side, :size]` are the intervals that no rival has taken
        first, last = -_REACH, _REACH
        pieces[0, 0, 0], pieces[0, 0, 1] = first, last
        for row in range(count):
            a = b = 0.0
            for axis in range(used):
                along = lines[used - 1, line, axis]
                a += rivals[row, axis] * along * along
                b += rivals[row, 3 + axis] * along
            steps += 1
            if _never_positive(a, b, rivals[row, 6], first, last):
                continue
            low, high, inside = _positive(a, b, rivals[row, 6])
            size = _remove(pieces, side, size, low, high, inside)
            side = 1 - side
            if size == 0:
                break
            first, last = pieces[side, 0, 0], pieces[side, size - 1, 1]
        for piece in range(size):
            total += _within(pieces[side, piece, 1], used) - _within(pieces[side, piece, 0], used)
    return total / line_count, steps + 5 * line_count


@inner
def _never_positive(a: float, b: float, c: float, first: float, last: float) -> bool:
    """A quick test that spares most rivals the square root: no win at the ends, no peak between."""
    at_ends = max((a * first + b) * first, (a * last + b) * last) + c
    return at_ends <= 0 and (2 * a * first + b <= 0 or 2 * a * last + b >= 0)


@inner
def _positive(a: float, b: float, c: float) -> tuple[float, float, bool]:
    """Where a·t² + b·t + c > 0: an interval, and whether it is inside or outside that."""
    if a == 0 and b != 0:
        return (-c / b, math.inf, True) if b > 0 else (-math.inf, -c / b, True)
    discriminant = b * b - 4 * a * c
    if discriminant <= 0:
        return -math.inf, math.inf, a > 0 or (a == 0 and c > 0)
    q = -0.5 * (b + math.copysign(math.sqrt(discriminant), b))  # this form loses no digits
    one, two = q / a, c / q
    return min(one, two), max(one, two), a < 0


@inner
def _remove(pieces: Floats, side: int, size: int, low: float, high: float, inside: bool) -> int:
    """Copy the pieces to the other side, less the inside or outside of an interval."""
    left = 0
    for piece in range(size):
        start, stop = pieces[side, piece, 0], pieces[side, piece, 1]
        if inside:
            if start < low:
                pieces[1 - side, left, 0], pieces[1 - side, left, 1] = start, min(stop, low)
                left += 1
            start = max(start, high)
        else:
            start, stop = max(start, low), min(stop, high)
        if start < stop:
            pieces[1 - side, left, 0], pieces[1 - side, left, 1] = start, stop
            left += 1
    return left


@inner
def _within(t: float, components: int) -> float:
    """The signed probability of lying between 0 and `t` on a line: half the χ distribution."""
    if abs(t) >= _REACH:
        return math.copysign(0.5, t)
    if components == 2:
        return math.copysign(0.5 - 0.5 * math.exp(-0.5 * t * t), t)
    normal = 0.5 * math.erf(t / math.sqrt(2.0))
    if components == 1:
        return normal
    return normal - t * math.exp(-0.5 * t * t) / math.sqrt(2 * math.pi)
