"""What a pair's call rests on, sample by sample."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nbts_cli.arrays import Floats, Ints
from nbts_cli.gene.influence import symmetric
from nbts_cli.gene.pair_checks import LeastSquares
from nbts_cli.gene.record import GeneRecord
from nbts_cli.gene.setting import NUMERIC_FAILURES, Setting
from nbts_cli.gene.with_background.background_estimates import least_squares_of
from nbts_cli.gene.without_background.plain_estimates import refit_alone
from nbts_cli.stages.selection.problem import orthonormal_basis, project_out, unit_columns

_ALIKE = 0.7
_MOST_STAND_INS = 5


@dataclass(frozen=True)
class Evidence:
    """The lncRNA and the gene once the background, the fixed columns and the gene's other lncRNAs
    are taken out. The least-squares slope through these points is β."""

    lncrna: int
    x: Floats
    y: Floats
    stand_ins: list[tuple[int, float]]  # lncRNAs that would fit alike, with their correlations


def evidence_for(setting: Setting, record: GeneRecord) -> Iterator[Evidence]:
    if not (record.estimates and record.estimates.lncrnas):
        return
    design, support = setting.design, np.array(record.estimates.lncrnas)
    if (fit := _least_squares(setting, record, support)) is None:
        return
    root = symmetric(fit.whitener @ np.eye(len(fit.response)))
    root /= root.diagonal().mean()
    columns, grouped = root @ setting.covariates, record.search.groups if record.search else []
    for slot, lncrna in enumerate(support.tolist(), -len(support)):
        others = orthonormal_basis(root @ np.delete(fit.design, slot, axis=1))
        rest = project_out(others, columns)
        x = project_out(others, root @ fit.design[:, slot]) * design.scale[lncrna]
        likeness = unit_columns(rest).T @ rest[:, lncrna] / len(rest)
        likeness[support] = 0.0
        members = [
            j for group, _, _ in grouped if lncrna in group for j in group if j not in support
        ]
        alike = [
            j
            for j in np.argsort(-np.abs(likeness))[:_MOST_STAND_INS].tolist()
            if abs(likeness[j]) >= _ALIKE
        ]
        stand_ins = [(j, float(likeness[j])) for j in dict.fromkeys([*members, *alike])]
        yield Evidence(lncrna, x, project_out(others, root @ fit.response), stand_ins)


def _least_squares(setting: Setting, record: GeneRecord, support: Ints) -> LeastSquares | None:
    try:
        with np.errstate(all="ignore"):
            if setting.background:
                return least_squares_of(setting, record, support)
            fit = refit_alone(
                setting, setting.design.gene_data(np.array(record.counts, float), support)
            )
    except NUMERIC_FAILURES:
        return None
    return fit[1] if fit else None
