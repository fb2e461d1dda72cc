"""Input past a limit is refused before memory runs out."""

import gzip
import resource
import zipfile

import pytest

from tests.conftest import ROOT, TABLES, nbts

ODS = """<office:document-content xmlns:office="urn:oasis:names:tc:opendocument:xmlns:office:1.0"
 xmlns:table="urn:oasis:names:tc:opendocument:xmlns:table:1.0"><office:body><office:spreadsheet>
<table:table table:name="a"><table:table-row>{0}</table:table-row>
<table:table-row table:number-rows-repeated="1000000"><table:table-cell/></table:table-row>
<table:table-row><table:table-cell table:number-columns-repeated="90"/>{0}</table:table-row>
</table:table></office:spreadsheet></office:body></office:document-content>"""


def refusal(*arguments):
    return nbts("check", *arguments, status=1, limits={resource.RLIMIT_AS: 3_000_000_000}).stderr


def test_a_stray_cell_is_named():
    assert "CQ1048576" in refusal(ROOT / "tests/fixtures/cases/stray-cell/counts.xlsx", TABLES[1])


def test_a_stray_cell_in_another_kind_of_workbook(tmp_path):
    with zipfile.ZipFile(tmp_path / "c.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest/>")
        book.writestr(
            "content.xml",
            ODS.format('<table:table-cell office:value-type="float" office:value="1"/>'),
        )
    assert "stray cell" in refusal(tmp_path / "c.ods", TABLES[1])


@pytest.mark.parametrize("role", [None, "--annotation", "--candidates"])
def test_too_many_cells(tmp_path, rng, role):
    block = "".join("\t".join(map(str, row)) + "\n" for row in rng.integers(0, 2, (1000, 1000)))
    (tmp_path / "big.gz").write_bytes(gzip.compress(block.encode(), 1) * 150)
    arguments = [*TABLES, role, tmp_path / "big.gz"] if role else [tmp_path / "big.gz", TABLES[1]]
    assert "000,000 cells" in refusal(*arguments)
