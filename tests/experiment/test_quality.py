"""Samples that would spoil every gene."""

import numpy as np
import pytest

from benchmarks import samples as faults
from nbts_cli.experiment.quality import suspects
from nbts_cli.experiment.samples import Samples


@pytest.fixture
def course(rng):
    """Three replicates of a smooth response, at unequal depths."""
    times = np.tile(np.arange(8.0), 3)
    waves = np.array([np.sin(times / 2), times / 3, np.cos(times / 1.5)])
    depths = rng.normal(0, 0.2, 24)
    tables = [
        rng.poisson(
            np.exp(
                6 + depths + rng.normal(0, 0.5, (rows, 3)) @ waves + rng.normal(0, 0.1, (rows, 24))
            )
        ).astype(float)
        for rows in (400, 100)
    ]
    return Samples(
        [f"s{i}" for i in range(24)], np.repeat(list("abc"), 8).tolist(), times.tolist()
    ), tables


def test_good_samples_are_left_alone(course):
    assert suspects(*course) == {}


@pytest.mark.parametrize(
    ("fault", "named", "reason"),
    [
        (faults.few_reads, [9], "counts, against"),
        (faults.few_genes, [9], "has reads in only"),
        (faults.foreign, [9], "resembles none"),
        (faults.swapped_times, [9, 14], "but does resemble"),
        (faults.swapped_lncrnas, [9, 14], "swapped with 's14'"),
    ],
)
def test_a_fault_names_its_sample_and_no_other(course, rng, fault, named, reason):
    fault(rng, course[1], 9, 14)
    found = suspects(*course)
    assert list(found) == named and reason in found[9]


def test_a_column_that_was_pasted_twice(course):
    for table in course[1]:
        table[:, 9] = table[:, 1]
    assert suspects(*course) == {9: "has exactly the counts of 's1'"}
