"""A finished run on its way to a folder, to standard output or to DataFrames."""

from collections.abc import Iterable, Iterator

from nbts_cli.gene.record import GeneRecord
from nbts_cli.gene.setting import Setting
from nbts_cli.pooled.error_rates import ErrorRates
from nbts_cli.results.lncrnas import ByLncrna
from nbts_cli.results.manifest import Manifest
from nbts_cli.results.tables import ResultTables
from nbts_cli.results.totals import Tally


class Outcome:
    def __init__(
        self, records: Iterable[GeneRecord], setting: Setting, rates: ErrorRates, manifest: Manifest
    ) -> None:
        self._records, self.setting, self._rates, self.manifest = records, setting, rates, manifest
        self.tables = ResultTables(
            setting.design.profiles,
            setting.options,
            rates,
            manifest["with_names"],
            manifest["gene_spacing"],
        )
        self.lncrnas = ByLncrna(setting, manifest["gene_spacing"])

    def records(self) -> Iterator[GeneRecord]:
        """To be read once, after which `lncrnas` and the manifest's totals are complete."""
        tally = Tally()
        for record in self._records:
            tally.add(record)
            self.lncrnas.add(record)
            yield record
        self.manifest["totals"] = tally.totals(
            self.setting, self._rates, self.manifest["gene_spacing"]
        )
