"""Natural mistakes in calls of the Python interface."""

import numpy as np
import pytest

from nbts_cli import InputOptions, NbtsError, Options, fit_gene, select
from tests.conftest import SAMPLE, TABLES, read


def test_what_has_one_meaning_is_accepted(counts, lncrna):
    factors = read(SAMPLE / "size_factors.tsv").set_index("sample").size_factor
    plain = select(
        counts,
        lncrna,
        Options(threshold=0.5, subsamples=50),
        size_factors=factors,
        genes=["gene002"],
    )
    loose = select(
        TABLES[0],
        lncrna.reset_index(),
        {"threshold": "0.5", "subsamples": np.int64(50), "order": 1.0},
        input_options={"ignore_column": "none such"},
        samples=str(SAMPLE / "samples.tsv"),
        size_factors=factors.to_dict(),
        genes="gene002",
    )
    assert (
        len(plain.scores)
        and loose.scores.equals(plain.scores)
        and loose.genes.gene.tolist() == ["gene002"]
    )


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("counts", np.ones((3, 15))),
        ("counts", read(TABLES[0]).t01),
        ("lncrna", Options()),
        ("options", "bayes"),
        ("options", {"treshold": 0.7}),
        ("input_options", Options()),
        ("samples", ["t01", "t02"]),
        ("size_factors", np.ones(15)),
        ("annotation", {"gene001": "lncRNA"}),
        ("candidates", ["lnc01"]),
        ("prior", 0.5),
        ("genes", 3.5),
        ("genes", []),
        ("jobs", "many"),
    ],
)
def test_the_rest_is_refused_by_name(counts, lncrna, name, value):
    with pytest.raises(NbtsError, match=f"^{name}"):
        select(**{"counts": counts, "lncrna": lncrna, name: value})


@pytest.mark.parametrize(
    ("kind", "name", "value"),
    [
        (Options, "order", 1.5),
        (Options, "threshold", "high"),
        (Options, "fdr", [0.1]),
        (Options, "seed", None),
        (Options, "lag", True),
        (Options, "own_past", "no"),
        (Options, "adjust", 3),
        (InputOptions, "cis_window", "5kb"),
        (InputOptions, "encoding", 1252),
    ],
)
def test_options_are_refused_by_name(kind, name, value):
    with pytest.raises(NbtsError, match=f"^{name} must be"):
        kind(**{name: value})


@pytest.mark.parametrize(
    ("name", "value"),
    [("covariates", [[1], [1, 2]]), ("offset", list("abcdefgh")), ("options", 0.7)],
)
def test_one_genes_arguments_too(rng, name, value):
    with pytest.raises(NbtsError, match=f"^{name}"):
        fit_gene(
            **{"counts": rng.poisson(9, 8), "covariates": rng.normal(size=(8, 2)), name: value}
        )
