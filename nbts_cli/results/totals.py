"""Counting what a run found."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import asdict
from typing import cast

import numpy as np

from nbts_cli.experiment.positions import relation
from nbts_cli.gene.record import OK, GeneRecord, Pair
from nbts_cli.gene.setting import Setting
from nbts_cli.pooled.error_rates import NOTHING_PASSES, ErrorRates
from nbts_cli.results.manifest import DecoyTotals, PairCounts, Totals, WithinBackground
from nbts_cli.tables.annotation import Locus

MOSTLY = 0.5
HUB_TARGETS = 5
UNPLACED = "unplaced"
_NAMED = 5


def by_relation(pairs: Iterable[tuple[str | None, bool]]) -> dict[str, PairCounts]:
    """From each pair's relation, and whether it has a flag."""
    counts = Counter((kind or UNPLACED, is_flagged) for kind, is_flagged in pairs)
    return {
        kind: {"unflagged": counts[kind, False], "flagged": counts[kind, True]}
        for kind, _ in sorted(counts)
    }


class Tally:
    def __init__(self) -> None:
        self._statuses: Counter[str] = Counter()
        self._flags: Counter[str] = Counter()
        self._targets: Counter[int] = Counter()
        self._pair_flags: Counter[str] = Counter()
        self._pairs: list[Pair] = []
        self._loci: list[Locus | None] = []  # of the pairs' genes
        self._best_score = 0.0
        self._regulated = self._groups = self._explained = 0

    def add(self, record: GeneRecord) -> None:
        self._statuses[record.status] += 1
        self._flags.update(record.flags)
        if record.estimates and record.search:
            self._targets.update(record.estimates.lncrnas)
            self._regulated += bool(record.estimates.lncrnas)
            self._groups += len(record.search.groups)
            self._best_score = max([self._best_score, *record.search.scores[:1]])
        for pair in record.pairs():
            self._pair_flags.update([*pair.flags, *["any"] * bool(pair.flags)])
            self._explained += pair.explained_by is not None
            self._pairs.append(pair)
            self._loci.append(record.locus)

    def totals(self, setting: Setting, rates: ErrorRates, spacing: int | None) -> Totals:
        design, options = setting.design, setting.options
        cutoff = rates.cutoff()
        called = cutoff != NOTHING_PASSES
        separate = [
            pair
            for pair in self._pairs
            if {"shared_reads", "same_transcript"}.isdisjoint(pair.flags)
        ]
        unflagged = [pair for pair in self._pairs if not pair.flags]
        has_q = called and self._targets and options.method == "bayes"
        decoys = asdict(rates.decoy_rate_of_calls()) if called and options.decoys else None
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
            "estimated_fdr": max(map(rates.of_pair, separate or self._pairs)) if has_q else None,
            "decoys": cast(DecoyTotals | None, decoys),
            "status": dict(sorted(self._statuses.items())),
            "flags": dict(sorted(self._flags.items())),
            "pair_flags": dict(sorted(self._pair_flags.items())),
            "expected_false": _expected_false(self._pairs) if has_q else None,
            "expected_false_unflagged": _expected_false(unflagged) if has_q else None,
            "relations": self._relations(design.profiles.loci, spacing) if spacing else {},
            "best_score": self._best_score,
            "hubs": {
                design.profiles.label(j): n
                for j, n in self._targets.most_common()
                if n >= HUB_TARGETS
            },
            "explained_by_peers": self._explained,
            "within_background": self._within_background(setting),
        }

    def _relations(self, lncrnas: list[Locus | None], spacing: int) -> dict[str, PairCounts]:
        return by_relation(
            (relation(locus, lncrnas[pair.lncrna], spacing), bool(pair.flags))
            for locus, pair in zip(self._loci, self._pairs, strict=True)
        )

    def _within_background(self, setting: Setting) -> WithinBackground | None:
        if (shares := setting.background_shares) is None:
            return None
        within = np.argsort(-shares, kind="stable")[: np.count_nonzero(shares > MOSTLY)].tolist()
        label = setting.design.profiles.label
        return {
            "lncrnas": len(within),
            "most": list(map(label, within[:_NAMED])),
            "selected": [label(lncrna) for lncrna in within if lncrna in self._targets],
        }


def _expected_false(pairs: list[Pair]) -> float:
    return round(sum(1 - pair.score for pair in pairs), 2)
