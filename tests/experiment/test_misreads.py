"""Ordinary files that could be misread in silence, each with its right reading."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from nbts_cli import InputError, InputOptions, Options
from nbts_cli.experiment.assemble import assemble
from nbts_cli.experiment.inputs import read_inputs
from nbts_cli.notes import Notes
from nbts_cli.options import InputPaths
from tests.conftest import TABLES, nbts, write

SAMPLES = list("abcdef")
DEPTHS = np.array([1, 3, 0.5, 2, 0.7, 1.4])


def drawn(seed, rows, prefix):
    rng = np.random.default_rng(seed)
    means = rng.uniform(100, 900, (rows, 1)) * DEPTHS * rng.gamma(30, 1 / 30, (rows, 6))
    return pd.DataFrame(rng.poisson(means), [f"{prefix}{k}" for k in range(rows)], SAMPLES)


COUNTS, LNCRNA = drawn(0, 80, "g"), drawn(1, 30, "l")


@pytest.fixture
def understood(tmp_path):
    def read(settings=None, **files):
        """From frames or text by role. Gives the experiment and the notes."""
        paths = {}
        for role, content in {"counts": COUNTS, "lncrna": LNCRNA, **files}.items():
            path = tmp_path / role
            if isinstance(content, pd.DataFrame):
                write(content, path)
            elif content:
                path.write_text(content)
            paths[role] = (str(path),) if role == "annotation" else str(path)
        options, notes = InputOptions(**settings or {}), Notes()
        inputs = read_inputs(InputPaths(**paths), options, notes)
        return assemble(inputs, options, Options(background="none"), notes), " ".join(notes.lines)

    return read


@pytest.mark.parametrize("counts", [COUNTS, COUNTS + 0.3 * (COUNTS % 3 == 1)])
@pytest.mark.parametrize(
    ("lncrna", "is_counts"),
    [
        (LNCRNA, True),
        (LNCRNA + 0.37, True),
        (LNCRNA / DEPTHS / 7, False),
        ((LNCRNA / DEPTHS).round(), False),
    ],
)
def test_the_lncrna_table_is_judged_by_itself(understood, counts, lncrna, is_counts):
    notes = understood(counts=counts, lncrna=lncrna)[1]
    assert ("log(1 + count / size factor)" in notes) == is_counts
    told = {"lncrna_values": "normalized" if is_counts else "counts"}
    assert ("count / size factor" in understood(told, counts=counts, lncrna=lncrna)[1]) != is_counts


def in_lanes(table, name):
    first = np.random.default_rng(2).binomial(table, 0.5)
    halves = enumerate((table - first, table * 0 + first), 1)
    return pd.concat(
        [own.rename(columns=lambda s, k=k: name.format(s, k)) for k, own in halves], axis=1
    )


@pytest.mark.parametrize(
    ("name", "column"),
    [("{}_L00{}", None), ("{}.lane{}", None), ("{}{}", "lane"), ("{}{}", "technical_replicate")],
)
def test_lanes_are_summed(understood, name, column):
    rows = (f"{name.format(s, k)},{t},{k}\n" for t, s in enumerate(SAMPLES) for k in (1, 2))
    sheet = {"samples": f"sample,time,{column}\n" + "".join(rows)} if column else {}
    found, notes = understood(counts=in_lanes(COUNTS, name), lncrna=in_lanes(LNCRNA, name), **sheet)
    assert_array_equal(found.counts, COUNTS)
    assert "12 lanes summed into 6" in notes


def test_lanes_that_nothing_names_get_a_warning(understood):
    notes = understood(counts=in_lanes(COUNTS, "{}{}"), lncrna=in_lanes(LNCRNA, "{}{}"))[1]
    assert "6 pairs of samples" in notes
    assert "counting noise" not in understood()[1]


def test_replicates_on_different_lanes_stay_replicates(understood):
    rows = (f"{s},{k % 3},{k // 3}\n" for k, s in enumerate(SAMPLES))
    assert_array_equal(understood(samples="sample,time,lane\n" + "".join(rows))[0].counts, COUNTS)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("sample,batch,sizeFactor", "{},7,{}"),
        (",group,lib.size,norm.factors", "{},7,1000000,{}"),
        ("group lib.size norm.factors", "{} 7 1000000 {}"),
        ('"","x"', "{},{}"),
    ],
)
def test_size_factors_are_read_by_name(understood, header, row):
    factors = DEPTHS / np.exp(np.log(DEPTHS).mean())
    text = "\n".join([header, *map(row.format, SAMPLES, factors)])
    assert_allclose(understood(size_factors=text)[0].design.profiles.size_factors, factors)


@pytest.mark.parametrize("header", ["sample,group", "sample,norm.factors"])
def test_other_numbers_are_no_size_factors(understood, header):
    with pytest.raises(InputError, match="no column size_factor"):
        understood(size_factors="\n".join([header, *(f"{s},2" for s in SAMPLES)]))


def test_repeated_ids_need_a_choice(understood):
    counts = COUNTS.rename(index={"g1": "g0"})
    with pytest.raises(InputError, match=r"1 ID in more than one row.*--duplicates sum or drop"):
        understood(counts=counts)
    summed = understood({"duplicates": "sum"}, counts=counts)[0]
    assert_array_equal(summed.counts[0], COUNTS.iloc[:2].sum())
    assert understood({"duplicates": "drop"}, counts=counts)[0].genes == list(COUNTS.index[2:])


def test_metadata_beside_samples_in_rows_are_no_genes(understood):
    about = pd.DataFrame({"age": range(30, 36), "score": 3, "sex": list("MFMFMF")}, SAMPLES)
    table = pd.concat([about, COUNTS.T], axis=1).assign(batch=[1, 1, 1, 2, 2, 2])
    assert understood(counts=table)[0].genes == list(COUNTS.index)


@pytest.mark.parametrize("space", [" ", "\u00a0", "\u202f"])
def test_spaces_inside_numbers(understood, space):
    counts = (COUNTS * 100).map(lambda count: f"{count:,}".replace(",", space))
    assert_array_equal(understood(counts=counts)[0].counts, COUNTS * 100)


def test_groups_above_the_names_of_the_samples(understood):
    text = (
        "\t" + "\t".join(["wt"] * 3 + ["ko"] * 3) + "\n" + COUNTS.rename_axis("id").to_csv(sep="\t")
    )
    assert_array_equal(understood(counts=text)[0].counts, COUNTS)


def test_counts_in_the_raw_slot_of_an_h5ad_file(understood, tmp_path):
    import anndata

    obs, var = (pd.DataFrame(index=own.astype(object)) for own in (COUNTS.columns, COUNTS.index))
    data = anndata.AnnData(np.log1p(COUNTS.T.to_numpy())[:, :9], obs, var.iloc[:9])
    data.raw = anndata.AnnData(COUNTS.T.to_numpy(), obs, var)
    data.write_h5ad(tmp_path / "counts")
    found = understood(counts="")[0]
    assert found.genes == list(COUNTS.index)
    assert_array_equal(found.counts, COUNTS)


@pytest.mark.parametrize(("window", "allowed"), [(1000, 1), (999, 0)])
def test_the_window_holds_a_pair_at_just_that_distance(understood, window, allowed):
    rows = ["gene_id,chromosome,start,end", "g0,1,1,100", "l0,1,1101,1200", "g1,2,1,9", "l1,2,1,9"]
    found = understood({"cis_window": window}, annotation="\n".join(rows))[0]
    assert (found.skip_reasons[0] == "") == allowed


def test_a_gene_list_does_not_take_a_clones_sibling(understood):
    counts = COUNTS.rename(index={"g0": "AC000041.8", "g1": "ENSG00000000001.8"})
    found, notes = understood(counts=counts, genes="AC000041.2\nENSG00000000001.2\n")
    assert found.requested == [1]
    assert "AC000041.2" in notes


@pytest.mark.parametrize(
    ("name", "is_warned"),
    [
        ("salmon.merged.gene_counts_length_scaled.tsv", False),
        ("salmon.merged.gene_tpm_length_scaled.tsv", True),
        ("table.tsv", True),
    ],
)
def test_fractions_throughout_get_a_warning_unless_known_as_counts(
    tmp_path, counts, name, is_warned
):
    result = nbts("check", write(counts + 0.25, tmp_path / name), TABLES[1])
    assert ("suggest FPKM" in result.stdout + result.stderr) == is_warned
