"""Turning all genes' records into a result: the cut-off, the last refits and the totals."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import asdict

from threadpoolctl import threadpool_limits

from nbts_cli.errors import InputError
from nbts_cli.experiment.design import Design
from nbts_cli.gene.analysis import Analysis
from nbts_cli.gene.record import EXPLANATIONS, OK, GeneRecord
from nbts_cli.pooled.error_rates import NOTHING_PASSES, ErrorRates
from nbts_cli.results.folder import ResultFolder, write_tables
from nbts_cli.results.manifest import Manifest, options_of
from nbts_cli.results.tables import ResultTables


class Outcome:
    """A single run and a merge of its shards both end here, so they cannot differ."""

    def __init__(self, stored: Iterable[GeneRecord], design: Design, manifest: Manifest) -> None:
        self._stored, self._design, self.manifest = stored, design, manifest
        self._options = options_of(manifest)
        self._rates = ErrorRates.of(stored, self._options)
        self.tables = ResultTables(
            design.profiles, self._options, self._rates, manifest["with_names"]
        )
        if manifest["shard"]["count"] == 1 and not any(record.search for record in stored):
            reasons = Counter(record.detail or EXPLANATIONS[record.status] for record in stored)
            causes = "; ".join(f"{count:,}: {cause}" for cause, count in reasons.most_common(5))
            raise InputError(f"no gene could be fitted ({causes})")

    def records(self) -> Iterator[GeneRecord]:
        """The final records. Once they are consumed, the manifest has its totals."""
        cutoff, analysis = self._rates.cutoff(), Analysis(self._design, self._options)
        statuses: Counter[str] = Counter()
        flags: Counter[str] = Counter()
        targets: Counter[int] = Counter()
        regulated = groups = 0
        with threadpool_limits(1):
            for stored in self._stored:
                record = stored if self._options.fdr is None else analysis.estimate(stored, cutoff)
                statuses[record.status] += 1
                flags.update(record.flags)
                if record.estimates and record.search:
                    targets.update(record.estimates.lncrnas)
                    regulated += bool(record.estimates.lncrnas)
                    groups += len(record.search.groups)
                yield record
        called = cutoff != NOTHING_PASSES
        has_q = called and targets and self._options.method == "bayes"
        self.manifest["totals"] = {
            "genes": statuses.total(),
            "fitted": statuses[OK],
            "lncrnas": len(self._design.profiles.ids),
            "samples": len(self._design.used),
            "pairs": targets.total(),
            "genes_with_pairs": regulated,
            "lncrnas_selected": len(targets),
            "groups": groups,
            "cutoff": cutoff if called else None,
            "estimated_fdr": self._rates.q_value(cutoff) if has_q else None,
            "decoys": asdict(self._rates.decoy_rate(cutoff))
            if called and self._options.decoys
            else None,
            "status": dict(sorted(statuses.items())),
            "flags": dict(sorted(flags.items())),
        }

    def publish(self, folder: ResultFolder) -> None:
        table_format = self.manifest["options"]["format"]
        with folder.publishing(self.manifest, self._design.profiles) as staging:
            write_tables(
                staging, self.records(), self.tables, table_format, self._options.decoys > 0
            )
