"""From the posterior over all pairs to each gene's shortlist."""

import numpy as np

from nbts_cli.arrays import Ints
from nbts_cli.background.covariance import DENOISED, OBSERVED
from nbts_cli.calls import MIN_STORED_SCORE, SCORE_DECIMALS, QValues
from nbts_cli.options import Options
from nbts_cli.scan.bars import bars_of
from nbts_cli.scan.genome import Genome
from nbts_cli.scan.membership import Membership
from nbts_cli.scan.pair_posterior import PairPosterior
from nbts_cli.scan.shortlist import Shortlist
from nbts_cli.stages.selection.stability import subsampling_spread

_LOG_R_TO_NAME = np.log(10)  # a rival is named if it divides the odds by this much
_REACH = 2.0  # in spreads. Further below its bar, under one subsample in forty selects a pair.
_LEAST_GROUP_SCORE = 0.5


def shortlists(
    genome: Genome,
    membership: Membership,
    posterior: PairPosterior,
    q_values: QValues,
    options: Options,
    gene_ids: list[str],
) -> dict[int, Shortlist]:
    """By the genes' rows. Those with no pair that can matter and no outlier have none."""
    keys, opened, noise = posterior.pairs.keys, posterior.supports, posterior.priors.noise
    genes, lncrnas = genome.genes_and_lncrnas(keys)
    scores = posterior.scores.round(SCORE_DECIMALS)
    spread = subsampling_spread(genome.background.samples, genome.background.free)
    bars = bars_of(posterior, spread)
    is_bayes = options.method == "bayes"
    if is_bayes:
        is_kept = scores >= min(MIN_STORED_SCORE, options.threshold or 1.0)
        forms = np.where(posterior.denoised_scores > scores / 2, DENOISED, OBSERVED)
    else:
        is_kept, forms = bars.margins > -_REACH * spread, bars.forms
        if options.method == "ss_min":  # it takes every candidate, and must know these bars
            is_kept |= posterior.is_taken
    pair_q_values = q_values.of(scores, membership.lists(keys))
    rival_ids = np.array([*np.take(gene_ids, genome.rows), ""], object)[_named_rivals(posterior)]
    outliers = genome.samples_in(opened.likeliest())

    kept, gene_count = np.flatnonzero(is_kept), len(genome.rows)
    starts = np.searchsorted(genes[kept], np.arange(gene_count + 1))
    takes_every_candidate = options.method in ("ss_min", "lasso_cv")
    is_needed = (np.diff(starts) > 0) | (outliers >= 0).any(axis=1) | takes_every_candidate
    total_scores = np.bincount(genes[kept], scores[kept], gene_count)
    may_have_group = (total_scores > _LEAST_GROUP_SCORE) & (np.diff(starts) > 1) & is_bayes
    first_supports = np.searchsorted(opened.genes, np.arange(gene_count + 1))

    def shortlist(gene: int) -> Shortlist:
        slots, has_group = kept[starts[gene] : starts[gene + 1]], may_have_group[gene]
        supports = slice(first_supports[gene], first_supports[gene + 1])
        return Shortlist(
            lncrnas=lncrnas[slots],
            scores=scores[slots],
            q_values=pair_q_values[slots],
            bars=bars.heights[slots],
            forms=forms[slots],
            rivals=rival_ids[slots],
            outliers=outliers[gene, outliers[gene] >= 0].tolist(),
            noise_level=int(opened.noise_levels[gene]),
            prior_squares=float(noise.sums_of_squares[gene]),
            prior_degrees=noise.degrees,
            supports=genome.lncrnas_in(opened.supports[supports]) if has_group else None,
            support_probabilities=opened.probabilities[supports] if has_group else None,
        )

    return {int(genome.rows[gene]): shortlist(gene) for gene in np.flatnonzero(is_needed).tolist()}


def _named_rivals(posterior: PairPosterior) -> Ints:
    """Each pair's best rival, if R is large and the rival is linked as closely as the pair is."""
    rivalry, links = posterior.pairs.rivalry, posterior.priors.gene_links
    assert links
    is_named = rivalry.log_r > np.maximum(_LOG_R_TO_NAME, links.log_odds(posterior.z))
    return np.where(is_named, rivalry.best_rival, -1)
