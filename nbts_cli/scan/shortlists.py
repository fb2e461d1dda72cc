"""What each gene's record needs of the posterior over all pairs."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from nbts_cli.arrays import Floats
from nbts_cli.calls import MIN_STORED_SCORE, SCORE_DECIMALS
from nbts_cli.kernels.supports import Z_GRID
from nbts_cli.options import DEFAULT_THRESHOLD, Options
from nbts_cli.results.error_rates import ErrorRates
from nbts_cli.scan.effects import EFFECTS
from nbts_cli.scan.genome import LEVELS_OF_EXPRESSION, Genome
from nbts_cli.scan.membership import FAR, FLAGGED, NEAR, Membership
from nbts_cli.scan.odds import Posterior
from nbts_cli.scan.shortlist import Shortlist
from nbts_cli.stages.selection.priors import Enrichment
from nbts_cli.stages.selection.stability import subsampling_spread

_TOLD = np.log(10)  # a rival is named if it divides the odds by this much
_REACH = 2.0  # further below its bar, under one subsample in forty selects a pair
_FEW_PAIRS = 20
_LOWEST_BAR = 2.3  # one unrelated pair in a hundred passes it


def error_rates(classes: Membership, posterior: Posterior, options: Options) -> list[ErrorRates]:
    """For each list apart, or sure pairs in one would pay for false ones in another."""
    rates = [ErrorRates(options) for _ in (FAR, NEAR, FLAGGED)]
    lists = classes.lists(posterior.pairs.keys)
    for number, own in enumerate(rates):
        own.add(
            posterior.scores[(lists == number) & (posterior.scores >= MIN_STORED_SCORE)].round(
                SCORE_DECIMALS
            ),
            [],
        )
    return rates


def shortlists(
    genome: Genome,
    classes: Membership,
    posterior: Posterior,
    rates: list[ErrorRates],
    options: Options,
    ids: list[str],
) -> dict[int, Shortlist]:
    """By the genes' rows. Those with no pair that can matter and no outlier have none."""
    pairs = posterior.pairs
    weighed = posterior.weighed
    scores = posterior.scores.round(SCORE_DECIMALS)
    genes, lncrnas = np.divmod(pairs.keys, genome.width)
    q_values, lists = np.ones(len(scores)), classes.lists(pairs.keys)
    spread = subsampling_spread(len(genome.background.overall), genome.background.free)
    bars, margins, forms = _break_even(posterior, spread)
    if options.method == "bayes":
        kept = scores >= min(MIN_STORED_SCORE, options.threshold or 1.0)
        forms = 2 * posterior.denoised > scores
        q_values = np.choose(lists, [own.q_values(scores) for own in rates])
    else:
        kept = margins > -_REACH * spread
        kept |= (options.method == "ss_min") & posterior.is_taken
    assert posterior.priors.links
    is_told = pairs.rivalry > np.maximum(_TOLD, posterior.priors.links.log_odds(posterior.z[:, 0]))
    names = np.array([*np.take(ids, genome.rows), ""], object)
    rivals = names[np.where(is_told, pairs.rivals, -1)]
    best = weighed.likeliest() - genome.first_sample
    is_outlier = (best >= 0) & (best < len(genome.background.overall))
    starts, found = np.searchsorted(genes[kept], np.arange(len(genome.rows) + 1)).tolist(), {}
    slots = np.flatnonzero(kept)
    noise, is_needed = posterior.priors.noise, (np.diff(starts) > 0) | is_outlier.any(axis=1)
    for gene in np.flatnonzero(is_needed | (options.method in ("ss_min", "lasso_cv"))).tolist():
        own = slots[starts[gene] : starts[gene + 1]]
        found[int(genome.rows[gene])] = Shortlist(
            lncrnas[own],
            scores[own],
            q_values[own],
            bars[own],
            forms[own],
            rivals[own],
            best[gene, is_outlier[gene]].tolist(),
            int(weighed.levels[gene]),
            (float(noise.squares[gene]), noise.degrees),
        )
    totals = np.bincount(genes[kept], scores[kept], len(genome.rows))
    for gene in np.flatnonzero(
        (totals > 0.5) & (np.diff(starts) > 1) & (options.method == "bayes")
    ).tolist():
        opened = slice(*np.searchsorted(weighed.genes, [gene, gene + 1]))
        supports, row = weighed.supports[opened], int(genome.rows[gene])
        members = np.where(
            (supports >= 0) & (supports < genome.first_sample), supports % genome.width, -1
        )
        found[row] = replace(found[row], supports=members, chances=weighed.weights[opened])
    return found


def _break_even(posterior: Posterior, spread: float) -> tuple[Floats, Floats, np.ndarray]:
    """Each pair's lowest bar: the |z| at which it is as likely real as not, by the way that it
    comes closest to. Also by how much it passes that, and whether the way is the denoised one."""
    bars, margins = np.full((2, 3, len(posterior.z)), np.inf) * [[[1]], [[-1]]]
    steps = Z_GRID[len(Z_GRID) // 2 :]
    # So that a pair on its bar is selected in 70% of the subsamples, and not in half. An experiment
    # with next to no real pairs gets none of that, or chance alone would often give it a call.
    found = np.count_nonzero(posterior.scores > 0.5)
    easing = float(ndtri(DEFAULT_THRESHOLD)) * spread * found / (found + _FEW_PAIRS)
    for way, (own, terms) in enumerate(posterior.ways):
        z = posterior.weighed.z[way]
        sides = np.stack([terms.odds[:, len(steps) - 1 :: -1], terms.odds[:, len(steps) - 1 :]])
        crossings = np.where(sides >= 1, steps, np.inf).min(axis=2)[1 * (z > 0), terms.tables]
        squares = crossings**2 + 2 * terms.discounts
        if way == 0:  # no penalty could be high enough for a pair that a rival takes away
            squares[posterior.is_taken[own]] = np.inf
        bars[way, own] = np.maximum(np.sqrt(squares.clip(0)) - easing, _LOWEST_BAR)
        margins[way, own] = np.abs(z) - bars[way, own]
    way, each = margins.argmax(axis=0), np.arange(len(posterior.z))
    return bars[way, each], margins[way, each], way == 2


def enrichments(classes: Membership, posterior: Posterior) -> list[tuple[Enrichment, ...]]:
    """For the classes of position, and for those of --prior."""
    assert posterior.priors.excess is not None
    sizes = classes.sizes.reshape(-1, LEVELS_OF_EXPRESSION)
    ordinary = sizes @ [own.share / 2 for own in posterior.priors.outstanding] + 1e-300
    shares = posterior.priors.excess.sum(axis=1) @ np.column_stack([EFFECTS > 0, EFFECTS < 0])
    real = (shares.reshape(*sizes.shape, 2) * sizes[..., None]).sum(axis=1)
    return [
        tuple(
            Enrichment(
                name,
                int(sizes[n].sum()),
                *(float(f"{1 + count / ordinary[n]:.2g}") for count in real[n]),
            )
            for name, n in numbers.items()
        )
        for numbers in classes.named()
    ]
