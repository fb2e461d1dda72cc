"""regions.tsv: the stretches that move together."""

from nbts_cli.gene.setting import Setting
from nbts_cli.results.tables import Row

COLUMNS = ["chromosome", "start", "end", "genes", "lncrna", "lncrna_name", "beta", "q_value"]


def rows(setting: Setting) -> list[Row]:
    return [
        [stretch.chromosome, stretch.start, stretch.end, stretch.genes, None, None, None, None]
        for stretch in setting.regions.stretches
    ]
