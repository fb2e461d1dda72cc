"""Sorted sets, against numpy's own."""

import numpy as np
import pytest

from nbts_cli.arrays import slots_in, union


@pytest.mark.parametrize(("first", "second"), [(0, 0), (0, 9), (9, 0), (40, 60)])
def test_union_and_slots(rng, first, second):
    ordered, values = np.unique(rng.integers(-5, 50, first)), rng.integers(-9, 60, second)
    assert union(ordered, values).tolist() == np.union1d(ordered, values).tolist()
    expected = [ordered.tolist().index(value) if value in ordered else -1 for value in values]
    assert slots_in(ordered, values).tolist() == expected
