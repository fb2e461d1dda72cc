"""One file for each sample, as the quantifiers write them."""

import gzip
import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from nbts_cli import InputError, InputOptions, Options, select
from nbts_cli.experiment.assemble import assemble
from nbts_cli.experiment.inputs import read_inputs
from nbts_cli.notes import Notes
from nbts_cli.options import InputPaths
from tests.conftest import ROOT, TABLES, nbts, read, write

MADE = ROOT / "tests" / "fixtures" / "quantifiers"
TX2GENE = MADE / "tx2gene.tsv"


def loaded(folder, annotation=None, sheet=None):
    """The counts as a frame, and the notes."""
    notes, given = Notes(), (str(annotation),) if annotation else ()
    paths = InputPaths(
        folder and str(folder), str(TABLES[1]), sheet and str(sheet), annotation=given
    )
    table = read_inputs(paths, InputOptions(), notes).counts
    frame = pd.DataFrame(table.values, table.rows.labels, table.columns.labels)
    return frame, " ".join(notes.lines)


def from_tximport(tool):
    return pd.read_csv(MADE / f"{tool}_tximport.tsv", sep="\t")


@pytest.mark.parametrize("tool", ["salmon", "kallisto"])
def test_gene_counts_are_those_of_tximport(tool):
    ours, notes = loaded(MADE / tool, TX2GENE)
    theirs = from_tximport(tool)
    assert ours.shape == theirs.shape == (11, 6)
    assert_allclose(ours.loc[theirs.index, theirs.columns], theirs, rtol=1e-9)
    assert "2 transcripts of 24 with no gene" in notes


@pytest.mark.parametrize(
    "line",
    [
        "{0},{1}\n",
        'c\tx\texon\t1\t9\t.\t+\t.\tgene_id "{1}"; transcript_id "{0}";\n',
        "c\tx\tgene\t1\t9\t.\t+\t.\tID={1}\nc\tx\tmRNA\t1\t9\t.\t+\t.\tID={0};Parent={1}\n",
    ],
)
def test_any_annotation_says_whose_a_transcript_is(tmp_path, line):
    (tmp_path / "a").write_text("".join(line.format(*own) for own in read(TX2GENE).to_numpy()))
    assert loaded(MADE / "salmon", tmp_path / "a")[0].equals(loaded(MADE / "salmon", TX2GENE)[0])


def test_transcripts_need_their_genes():
    with pytest.raises(InputError, match=r"rows are transcripts .* Add the GTF"):
        loaded(MADE / "salmon")


def test_rsems_isoforms_name_their_own_genes(tmp_path):
    genes = read(TX2GENE).set_index("transcript_id").gene_id
    for path in MADE.glob("salmon/*/quant.sf"):
        own = read(path).set_index("Name").loc[genes.index]
        columns = {
            "gene_id": genes,
            "length": own.Length,
            "effective_length": own.EffectiveLength,
            "expected_count": own.NumReads,
            "TPM": own.TPM,
        }
        target = tmp_path / f"{path.parent.name}.isoforms.results"
        write(pd.DataFrame(columns), target, index_label="transcript_id")
    theirs = from_tximport("salmon")
    assert_allclose(loaded(tmp_path)[0].loc[theirs.index, theirs.columns], theirs)


def star(forward, reverse):
    summary = "".join(
        f"N_{name}\t9\t900000\t9\n"
        for name in ("unmapped", "multimapping", "noFeature", "ambiguous")
    )
    return lambda own: (
        summary
        + "".join(
            f"{gene}\t{count * (forward + reverse)}\t{count * forward}\t{count * reverse}\n"
            for gene, count in own.items()
        )
    )


def lines(header, row):
    return lambda own: header + "".join(row.format(*pair) for pair in own.items())


HTSEQ = lines("", "{}\t{}\n")
FEATURE_COUNTS = "# Program:featureCounts {}\nGeneid\tChr\tStart\tEnd\tStrand\tLength\ta.bam\n"
FEATURE_ROW = "{}\t1\t1\t9\t+\t9\t{}\n"
RSEM = "gene_id\ttranscript_id(s)\tlength\teffective_length\texpected_count\tTPM\tFPKM\n"


def spread(counts, folder, ending=".txt", text=HTSEQ):
    folder.mkdir(exist_ok=True)
    for sample, own in counts.items():
        data = text(own).encode()
        (folder / f"{sample}{ending}").write_bytes(
            gzip.compress(data) if ending.endswith("gz") else data
        )
    return folder


@pytest.mark.parametrize(
    ("ending", "text", "note"),
    [
        ("_ReadsPerGene.out.tab", star(1, 0), "column 3"),
        ("ReadsPerGene.out.tab.gz", star(0, 1), "column 4"),
        (".genes.results", lines(RSEM, "{}\tt\t9\t8\t{}.00\t1\t2\n"), ""),
        (".htseq.txt.gz", lambda own: HTSEQ(own) + "__no_feature\t900000\n", ""),
        (".featureCounts.txt", lines(FEATURE_COUNTS.format('"-s" "2"'), FEATURE_ROW), ""),
        (".txt", lines(FEATURE_COUNTS.format('"-a" "x"'), FEATURE_ROW), "unstranded"),
    ],
)
def test_a_folder_is_the_merged_table(counts, tmp_path, ending, text, note):
    paths, notes = InputPaths(str(spread(counts, tmp_path, ending, text)), str(TABLES[1])), Notes()
    found = assemble(read_inputs(paths, InputOptions(), notes), InputOptions(), Options(), notes)
    assert found.genes == list(counts.index)
    assert_array_equal(found.counts, counts)
    said = " ".join(notes.lines)
    assert note in said
    assert ("unstranded" in said) == (note == "unstranded")


def test_an_unstranded_library_is_named_as_such(counts, tmp_path):
    found, notes = loaded(spread(counts, tmp_path, "_ReadsPerGene.out.tab", star(1, 1)))
    assert_array_equal(found.loc[counts.index], 2 * counts)
    assert "antisense pairs share reads" in notes


def test_the_sheet_may_name_the_files_and_sums_those_of_one_sample(counts, tmp_path):
    spread(counts.iloc[:, :3].set_axis(list("xyz"), axis=1), tmp_path / "raw")
    rows = "sample,time,file\na,0,raw/z.txt\nb,1,raw/x.txt\nb,1,raw/y.txt\n"
    (sheet := tmp_path / "sheet.csv").write_text(rows)
    found = loaded(None, sheet=sheet)[0]
    assert_array_equal(found.a, counts.iloc[:, 2])
    assert_array_equal(found.b, counts.iloc[:, :2].sum(axis=1))
    sheet.write_text(rows + "c,2,raw/w.txt\n")
    with pytest.raises(InputError, match=r"line 5.*no file 'raw/w\.txt'"):
        loaded(None, sheet=sheet)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda own: own.iloc[1:], "lib0.* and .*lib3.* different references.*tx0_long"),
        (lambda own: own.assign(Length=own.Length + 1), "lib0.* and .*lib3.* the lengths of"),
        (lambda own: own.assign(TPM=np.nan), "lib3.*line 2, column 4"),
    ],
)
def test_files_that_do_not_belong_together_are_named(tmp_path, change, message):
    path = shutil.copytree(MADE / "salmon", tmp_path / "salmon") / "lib3" / "quant.sf"
    write(change(read(path)), path, index=False)
    with pytest.raises(InputError, match=message):
        loaded(tmp_path / "salmon", TX2GENE)


def test_the_order_of_the_rows_plays_no_part(tmp_path):
    path = shutil.copytree(MADE / "salmon", tmp_path / "salmon") / "lib3" / "quant.sf"
    write(read(path).iloc[::-1], path, index=False)
    assert_allclose(loaded(tmp_path / "salmon", TX2GENE)[0], loaded(MADE / "salmon", TX2GENE)[0])


def test_the_api_takes_a_folder_and_resuming_notices_a_changed_file(counts, tmp_path):
    counts = counts.iloc[:3]
    folder, options = spread(counts, tmp_path / "raw"), Options(subsamples=20)
    assert select(folder, TABLES[1], options=options, jobs=1).genes.equals(
        select(counts, TABLES[1], options=options, jobs=1).genes
    )
    job = "select", folder, TABLES[1], "--subsamples", 20, "-j", 1, "--out", tmp_path / "out"
    nbts(*job)
    spread(counts.iloc[:, :1] + 1, folder)
    assert "counts" in nbts(*job, "--resume", status=1).stderr.lower()
