"""From all genes' scores to their calls: the cut-off, and the last refits."""

from collections import Counter
from collections.abc import Iterable, Iterator

from threadpoolctl import threadpool_limits

from nbts_cli.errors import InputError
from nbts_cli.gene.analysis import with_estimates
from nbts_cli.gene.record import EXPLANATIONS, GeneRecord
from nbts_cli.gene.setting import Setting


def require_a_fit(stored: Iterable[GeneRecord]) -> None:
    if not any(record.search for record in stored):
        reasons = Counter(record.detail or EXPLANATIONS[record.status] for record in stored)
        causes = "; ".join(f"{count:,}: {cause}" for cause, count in reasons.most_common(5))
        raise InputError(f"no gene could be fitted ({causes})")


def called_at(
    cutoff: float, stored: Iterable[GeneRecord], setting: Setting
) -> Iterator[GeneRecord]:
    """Most records are final already; not those that waited for --fdr, or are of format 1."""
    with threadpool_limits(1):
        for record in stored:
            yield with_estimates(setting, record, cutoff)
