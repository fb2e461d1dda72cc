"""β, α and γ in a background, for a block of genes at once."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from nbts_cli.arrays import Ints
from nbts_cli.gene.pair_checks import LeastSquares, weigh_pairs
from nbts_cli.gene.record import Estimates, GeneRecord, raised
from nbts_cli.gene.setting import Setting
from nbts_cli.gene.with_background.count_fits import CountFits, Supports, fit_counts
from nbts_cli.stages.model.dispersion import POISSON_LIMIT
from nbts_cli.stages.model.serial import fit_serial_terms


def least_squares_of(setting: Setting, record: GeneRecord, support: Ints) -> LeastSquares:
    return _fit(setting, [record], [support]).least_squares(0)


def estimates_in_background(
    setting: Setting, records: list[GeneRecord], supports: list[Ints]
) -> list[Estimates | None]:
    """None where they do not converge."""
    alike = defaultdict(list)
    found: dict[int, Estimates | None] = {}
    for gene, (record, support) in enumerate(zip(records, supports, strict=True)):
        alike[len(record.outliers), len(support)].append(gene)
    for genes in alike.values():
        block = [records[gene] for gene in genes], [supports[gene] for gene in genes]
        found.update(zip(genes, _estimates(setting, *block), strict=True))
    return [found[gene] for gene in range(len(records))]


def support_with(record: GeneRecord, lncrna: int) -> Ints:
    """The gene's selected lncRNAs, and this one last."""
    return np.array([*(other for other in record.selected if other != lncrna), lncrna])


def _fit(setting: Setting, records: list[GeneRecord], supports: list[Ints]) -> CountFits:
    is_denoised = [
        list(map(record.fits_best_denoised, support.tolist()))
        for record, support in zip(records, supports, strict=True)
    ]
    outliers = np.array([record.outliers for record in records], np.int64)
    z = [
        list(map(record.z_of, support.tolist()))
        for record, support in zip(records, supports, strict=True)
    ]
    return fit_counts(
        setting,
        records,
        Supports(
            np.array(supports, np.int64), np.array(is_denoised, bool), outliers, z=np.array(z)
        ),
    )


def _estimates(
    setting: Setting, records: list[GeneRecord], supports: list[Ints]
) -> list[Estimates | None]:
    block = _fit(setting, records, supports)
    design, options, fit = setting.design, setting.options, block.fit
    alphas, intercepts = block.alphas, block.intercepts
    # γ describes what the background leaves. It takes no part in selection or in β.
    pearson = options.residuals == "pearson"
    serial = fit_serial_terms(
        block.counts, block.log_means, design.position_in_time, options.order, alphas, pearson
    )
    pasts = (
        fit.coefficients[:, 0].tolist() if design.previous is not None else [None] * len(supports)
    )
    found: list[Estimates | None] = []
    for gene, (support, terms, alpha) in enumerate(
        zip(supports, serial, alphas.tolist(), strict=True)
    ):
        if terms is None or not np.isfinite(intercepts[gene]):
            found.append(None)
            continue
        conditions = {
            "poisson_limit": alpha >= POISSON_LIMIT,
            "gamma_at_bound": terms.at_bound,
            "ridge": bool(fit.ridged[gene]),
        }
        estimates = Estimates(
            [],
            [],
            float(intercepts[gene]),
            pasts[gene] or None,
            terms.gamma,
            terms.gamma_se,
            alpha,
            terms.loglik,
            0.0,
            terms.autocorrelation_p,
            terms.means,
            raised(conditions),
            implied_autocorrelation=terms.implied_autocorrelation,
        )
        if len(support):
            estimates = _with_pairs(setting, records[gene], estimates, block, gene, support)
        found.append(estimates)
    return found


def _with_pairs(
    setting: Setting,
    record: GeneRecord,
    estimates: Estimates,
    block: CountFits,
    gene: int,
    support: Ints,
) -> Estimates:
    problem, design = block.least_squares(gene), setting.design
    beta = block.fit.coefficients[gene, -len(support) :] / design.scale[support]
    beta_se, pair_flags = weigh_pairs(setting, record, support, problem)
    without_lncrnas, with_lncrnas = [
        problem.residual_squares(columns)
        for columns in (problem.design[:, : -len(support)], problem.design)
    ]
    return replace(
        estimates,
        lncrnas=support.tolist(),
        beta=beta.tolist(),
        intercept=estimates.intercept - float(beta @ design.centre[support]),
        deviance_explained=float(np.clip(1 - with_lncrnas / (without_lncrnas + 1e-300), 0, 1)),
        beta_se=beta_se,
        pair_flags=pair_flags,
    )
