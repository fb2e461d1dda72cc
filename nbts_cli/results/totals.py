"""Counting what a run found."""

from collections import Counter
from dataclasses import asdict
from typing import cast

from nbts_cli.experiment.design import Design
from nbts_cli.gene.record import OK, GeneRecord
from nbts_cli.options import Options
from nbts_cli.pooled.error_rates import NOTHING_PASSES, ErrorRates
from nbts_cli.results.manifest import DecoyTotals, Totals


class Tally:
    def __init__(self) -> None:
        self._statuses: Counter[str] = Counter()
        self._flags: Counter[str] = Counter()
        self._targets: Counter[int] = Counter()
        self._regulated = self._groups = 0

    def add(self, record: GeneRecord) -> None:
        self._statuses[record.status] += 1
        self._flags.update(record.flags)
        if record.estimates and record.search:
            self._targets.update(record.estimates.lncrnas)
            self._regulated += bool(record.estimates.lncrnas)
            self._groups += len(record.search.groups)

    def totals(self, design: Design, options: Options, rates: ErrorRates) -> Totals:
        cutoff = rates.cutoff()
        called = cutoff != NOTHING_PASSES
        has_q = called and self._targets and options.method == "bayes"
        decoys = asdict(rates.decoy_rate(cutoff)) if called and options.decoys else None
        return {
            "genes": self._statuses.total(),
            "fitted": self._statuses[OK],
            "lncrnas": len(design.profiles.ids),
            "samples": len(design.used),
            "pairs": self._targets.total(),
            "genes_with_pairs": self._regulated,
            "lncrnas_selected": len(self._targets),
            "groups": self._groups,
            "cutoff": cutoff if called else None,
            "estimated_fdr": rates.q_value(cutoff) if has_q else None,
            "decoys": cast(DecoyTotals | None, decoys),
            "status": dict(sorted(self._statuses.items())),
            "flags": dict(sorted(self._flags.items())),
        }
