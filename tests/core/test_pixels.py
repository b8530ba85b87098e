import numpy as np
import pytest

import hsi_torch as hsi
from hsi_torch.core.pixels import as_codes, as_float, as_pixels
from tests.rasters import ramp


@pytest.mark.parametrize("codes", [np.array([1, 2**63 + 1], np.uint64), np.array([1, -1e30])])
def test_codes_that_would_wrap_around_are_refused(codes):
    with pytest.raises(hsi.InputError, match="64-bit"):
        as_codes(codes)


def test_a_cube_passes_for_its_pixels():
    np.testing.assert_array_equal(as_pixels(hsi.open_cube(ramp())), ramp())


@pytest.mark.parametrize("dtype", ["i4", "u4", "i8", "u8"])
def test_wide_integers_keep_their_digits(dtype):
    assert as_float(as_pixels(np.array([2**24 + 1], dtype))).item() == 2**24 + 1
