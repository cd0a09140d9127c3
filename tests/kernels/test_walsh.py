import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from tests.kernels import naive_walsh as naive


@pytest.mark.parametrize(("kind", "most"), [("structural", 63), ("integral", 300)])
@given(st.data())
def test_points_equal_those_of_strings(kernels, kind, most, data):
    scale, step = data.draw(st.integers(1, most)), data.draw(st.integers(1, 40))
    first, spare = data.draw(st.integers(0, 20)), data.draw(st.integers(0, 20))
    shape = 3, -(-(first + scale) // 8) + spare
    codes = np.random.default_rng(scale).integers(2**16, size=shape, dtype=np.uint16)
    codes[1, ::2], codes[2, ::2] = 0, 65535
    expected = np.array([naive.points(naive.spell(c)[first:], kind, scale, step) for c in codes])
    found = kernels.walsh_points(codes, first, expected.shape[1], scale, step, kind == "integral")
    assert_array_equal(found, expected, strict=True)


@pytest.mark.parametrize("scale", [9, 2**21 - 1, 2**21])
def test_counts_do_not_overflow_in_a_long_series(kernels, scale):
    all_g = np.full((1, 2**18 + 1), 0xAAAA, np.uint16)
    found = kernels.walsh_points(all_g, 1, 2, scale, 2**21 + 7 - scale, True)
    assert found.tolist() == [[[scale] * 3] * 2]


def test_an_empty_batch_has_no_points(kernels):
    assert kernels.walsh_points(np.empty((0, 4), np.uint16), 0, 4, 8, 8, True).shape == (0, 4, 3)
