"""Running the lasso on the subsamples, and stopping once more of them could change no call."""

from dataclasses import replace
from functools import lru_cache, partial

import numpy as np
from scipy.special import gammaln, rel_entr

from nbts_cli.arrays import Bools, Floats, Ints
from nbts_cli.calls import reaches
from nbts_cli.stages.selection.problem import (
    Selection,
    frequencies,
)
from nbts_cli.stages.selection.solvers import Lasso

_FIRST_LOOK = 300
_LOOK_STEP, _MOST_LOOKS = 50, 20
_SURE = np.log(1e6)


def until_support_is_known(
    lasso: Lasso, subsets: Ints, penalty: float, covariates: int, threshold: float
) -> Selection:
    """Only a gene's last round needs its scores. The others need to know which reach the threshold.

    Drawing stops once no frequency could cross it, but for one chance in a million.
    """
    parts: list[Ints] = []
    counts, step = np.zeros(covariates, np.int64), max(_LOOK_STEP, len(subsets) // _MOST_LOOKS)

    def drawn_up_to(count: int) -> Selection:
        if (done := sum(map(len, parts))) < count:
            parts.append(lasso.supports(subsets[done:count], penalty))
        return as_selection(_stacked(parts), covariates)

    for drawn in range(step, len(subsets), step) if 0 < threshold < 1 else ():
        parts.append(draws := lasso.supports(subsets[drawn - step : drawn], penalty))
        counts += np.bincount(draws.ravel() + 1, minlength=covariates + 1)[1 : covariates + 1]
        if not could_cross(drawn, len(subsets), threshold)[counts].any():
            return replace(drawn_up_to(drawn), completed=partial(drawn_up_to, len(subsets)))
    return drawn_up_to(len(subsets))


@lru_cache(maxsize=4 * _MOST_LOOKS)
def could_cross(drawn: int, total: int, threshold: float) -> Bools:
    """By a covariate's count so far: whether it may still end on the other side of the threshold.

    With a flat prior on its frequency, its chance to reach the k that are needed in all is the
    hypergeometric probability of at most that count, in `drawn` + 1 out of `total` + 1 with k hits.
    """
    needed = int(reaches(np.arange(total + 1) / total, threshold).argmax())
    counts = np.arange(drawn + 2)
    log_ways = _log_choose(needed, counts) + _log_choose(total + 1 - needed, drawn + 1 - counts)
    will_reach = np.cumsum(np.exp(log_ways - _log_choose(total + 1, drawn + 1)))[:-1]
    reaches_now = reaches(counts[:-1] / drawn, threshold)
    return np.where(reaches_now, 1 - will_reach, will_reach) > np.exp(-_SURE)


def _log_choose(items: int, chosen: Ints | int) -> Floats:
    return gammaln(items + 1) - gammaln(chosen + 1) - gammaln(items - chosen + 1)


def _stacked(parts: list[Ints]) -> Ints:
    draws = np.full((sum(map(len, parts)), max(part.shape[1] for part in parts)), -1)
    first = 0
    for part in parts:
        draws[first : first + len(part), : part.shape[1]] = part
        first += len(part)
    return draws


def as_selection(draws: Ints, covariates: int) -> Selection:
    draws[draws >= covariates] = -1  # the pseudo-design's intercept
    return Selection(frequencies(draws, covariates), draws)


def unless_hopeless(lasso: Lasso, subsets: Ints, penalty: float, cutoff: float) -> Ints:
    """Ends after the first subsamples if they put every frequency far below the cut-off.

    By Chernoff's bound, one that is truly at the cut-off is missed less than once in a million.
    """
    if not cutoff or len(subsets) <= _FIRST_LOOK:
        return lasso.supports(subsets, penalty)
    first = lasso.supports(subsets[:_FIRST_LOOK], penalty)
    best = np.bincount(first[first >= 0], minlength=1).max() / _FIRST_LOOK
    if (
        best < cutoff
        and _FIRST_LOOK * rel_entr([best, 1 - best], [cutoff, 1 - cutoff]).sum() > _SURE
    ):
        return first
    return _stacked([first, lasso.supports(subsets[_FIRST_LOOK:], penalty)])
