"""β, α and γ in a background, for a block of genes at once."""

import math

import numpy as np
from msgspec.structs import replace

from nbts_cli.arrays import Ints, by_kind
from nbts_cli.gene.pair_checks import have_low_counts
from nbts_cli.gene.record import Estimates, GeneRecord, raised
from nbts_cli.gene.setting import Setting, require_finite
from nbts_cli.gene.with_background.block_checks import BlockChecks
from nbts_cli.gene.with_background.count_fits import CountFits
from nbts_cli.gene.with_background.record_fits import fit_records
from nbts_cli.stages.model.alpha_range import POISSON_LIMIT
from nbts_cli.stages.model.serial import fit_serial_terms


def estimates_in_background(
    setting: Setting, records: list[GeneRecord], supports: list[Ints]
) -> list[Estimates | None]:
    """None where they do not converge."""

    def of_alike(genes: list[int]) -> list[Estimates | None]:
        return _estimates(setting, [records[g] for g in genes], [supports[g] for g in genes])

    shapes = [
        (len(record.outliers), len(own)) for record, own in zip(records, supports, strict=True)
    ]
    return by_kind(of_alike, shapes)


def _estimates(
    setting: Setting, records: list[GeneRecord], supports: list[Ints]
) -> list[Estimates | None]:
    block = fit_records(setting, records, supports)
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
    for gene, (terms, alpha, intercept) in enumerate(
        zip(serial, alphas.tolist(), intercepts.tolist(), strict=True)
    ):
        if terms is None or not math.isfinite(intercept):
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
            intercept,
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
        found.append(estimates)
    return (
        _with_pairs(setting, records, np.array(supports), block, found)
        if len(supports[0])
        else found
    )


def _with_pairs(
    setting: Setting,
    records: list[GeneRecord],
    supports: Ints,
    block: CountFits,
    found: list[Estimates | None],
) -> list[Estimates | None]:
    design, size = setting.design, supports.shape[1]
    checks = BlockChecks(block.background, block.responses, block.fit)
    beta = block.fit.coefficients[:, -size:] / design.scale[supports]
    errors = checks.standard_errors()[:, -size:] / design.scale[supports]
    require_finite(errors.ravel())
    counts = np.array([record.counts for record in records], float)
    conditions = {
        "one_sample": checks.rest_on_one_sample()[:, -size:],
        "low_counts": have_low_counts(design.profiles, counts, supports),
        "between_series": checks.rest_between_series(design.position)[:, -size:],
    }
    shifts, explained = (beta * design.centre[supports]).sum(axis=1), checks.explained_by_last(size)
    return [
        estimates
        and replace(
            estimates,
            lncrnas=supports[gene].tolist(),
            beta=beta[gene].tolist(),
            intercept=estimates.intercept - float(shifts[gene]),
            deviance_explained=float(explained[gene]),
            beta_se=errors[gene].tolist(),
            pair_flags=[
                [flag for flag, holds in conditions.items() if holds[gene, slot]]
                for slot in range(size)
            ],
        )
        for gene, estimates in enumerate(found)
    ]
