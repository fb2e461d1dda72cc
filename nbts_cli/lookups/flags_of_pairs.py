"""The flags that pairs have, or would have if they were called."""

import numpy as np

from nbts_cli.arrays import Bools, Floats, Ints
from nbts_cli.background.covariance import Background
from nbts_cli.gene.influence import steadied
from nbts_cli.gene.pair_checks import LOW_COUNT
from nbts_cli.gene.record import raised
from nbts_cli.studies.pair_fits import Block
from nbts_cli.studies.study import Study

_EVIDENCE_TO_LOSE = 2.0  # a pair with a smaller |z| rests on nothing


def flags_of(study: Study, genes: Ints, lncrnas: Ints, beta: Floats, z: Floats) -> list[list[str]]:
    fits, design = study.fits, study.setting.design
    numbers = np.cumsum(design.position == 0)
    series = 1.0 * (numbers == np.unique(numbers)[:, None]) @ study.background.patterns
    on_one_sample, between_series = np.zeros((2, len(genes)), bool)
    tried = np.flatnonzero(np.abs(z) >= _EVIDENCE_TO_LOSE)
    for block in fits.blocks(genes[tried], lncrnas[tried]) if len(tried) else ():
        on_one_sample[tried[block.slots]] = _rest_on_one_sample(study.background, block)
        if 1 < len(series) < study.background.free:
            between_series[tried[block.slots]] = _rest_between(study.background, block, series)
    is_faint = np.minimum(design.profiles.mean_counts[lncrnas], fits.gene_means[genes]) < LOW_COUNT

    found = []
    conditions = np.column_stack([on_one_sample, is_faint, between_series, beta > 0]).tolist()
    for gene, lncrna, holds in zip(genes.tolist(), lncrnas.tolist(), conditions, strict=True):
        record, (one_sample, low_counts, by_series, is_positive) = study.genes[gene], holds
        if lncrna in record.selected and record.estimates and record.estimates.pair_flags:
            found += [pair.flags for pair in record.pairs() if pair.lncrna == lncrna]
            continue
        flags = {
            "one_sample": one_sample,
            "low_counts": low_counts,
            "between_series": by_series,
            "shared_reads": lncrna in record.shares_reads,
            "same_transcript": is_positive and lncrna in record.same_transcript,
        }
        found.append(raised(flags))
    return found


def _whitened(background: Background, block: Block) -> tuple[Floats, Floats, Floats]:
    """The whitening, the columns and the responses."""
    whitening = np.sqrt(background.precisions[block.fit.levels])
    return whitening, block.fit.design * whitening[:, None], block.responses * whitening


def _regress(columns: Floats, responses: Floats) -> tuple[Floats, Floats, Floats]:
    """The inverse of the columns' products, the last coefficient, and the residuals."""
    inverse = np.asarray(np.linalg.inv(steadied(columns @ columns.swapaxes(1, 2))), float)
    coefficients = (inverse @ (columns @ responses[..., None])).swapaxes(1, 2)
    return inverse, coefficients[:, 0, -1], responses - (coefficients @ columns)[:, 0]


def _t(inverse: Floats, beta: Floats, residuals: Floats, degrees: int) -> Floats:
    squares = np.maximum((residuals**2).sum(axis=1), 1e-12)
    return beta / np.sqrt(inverse[:, -1, -1] * squares / max(degrees, 1))


def _rest_on_one_sample(background: Background, block: Block) -> Bools:
    """`rests_on_one_sample` for the last column of many fits."""
    whitening, columns, responses = _whitened(background, block)
    inverse, beta, residuals = _regress(columns, responses)
    degrees = max(background.free - columns.shape[1], 2)
    overlaps = background.unrotated(columns * whitening[:, None])
    lengths, links = whitening**2 @ background.patterns.T**2, inverse @ overlaps
    unexplained = np.maximum(lengths - (links * overlaps).sum(axis=1), 0) + 1e-9 * (lengths + 1e-9)
    shifts = background.unrotated(residuals * whitening) / unexplained
    squares = (residuals**2).sum(axis=1, keepdims=True)
    noise = np.maximum(squares - shifts**2 * unexplained, 1e-12) / (degrees - 1)
    variances = inverse[:, -1, -1:] + links[:, -1] ** 2 / unexplained
    without = (beta[:, None] - links[:, -1] * shifts) / np.sqrt(variances * noise)
    whole = np.abs(_t(inverse, beta, residuals, degrees))
    return (without * np.sign(beta)[:, None]).min(axis=1) < np.minimum(whole / 2, whole - 1)


def _rest_between(background: Background, block: Block, series: Floats) -> Bools:
    """`rests_between_series` likewise. `series` are their indicators, rotated."""
    _, columns, responses = _whitened(background, block)
    degrees, found = background.free - columns.shape[1], np.zeros(len(columns), bool)
    whole = _t(*_regress(columns, responses), degrees)
    for level in np.unique(block.fit.levels):
        alike = block.fit.levels == level
        _, lengths, vectors = np.linalg.svd(series * np.sqrt(background.precisions[level]), False)
        basis = vectors[lengths > 1e-7]
        x, y = (rows[alike] - rows[alike] @ basis.T @ basis for rows in (columns, responses))
        left = _t(*_regress(x, y), degrees - len(basis))
        found[alike] = left * np.sign(whole[alike]) < np.abs(whole[alike]) / 2
    return found
