"""The loops that stand in for numpy's sorting and selecting."""

import numpy as np
import pytest

from bagehot.analytics.kernels.ordering import ascending, first_at_least, nonzero


@pytest.mark.parametrize("count", [0, 1, 2, 3, 7, 16, 33, 100])
def test_they_agree_with_numpy(count):
    keys = np.random.default_rng(count).choice([-np.inf, -1.0, 0.0, 2.0, 2.5, np.inf], count)
    assert ascending(keys).tolist() == np.argsort(keys, kind="stable").tolist()
    start = count // 3
    assert nonzero(keys, start, count).tolist() == (start + np.flatnonzero(keys[start:])).tolist()
    ordered = np.sort(keys)
    for wanted in (-2.0, 0.0, 2.2, np.inf):
        assert first_at_least(ordered, start, count, wanted) == start + np.searchsorted(ordered[start:], wanted)
