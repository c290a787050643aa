"""A remembered result is given only for the very same arguments, and does not outlive them."""

import weakref

import numpy as np

from forward.support.remembering import last_remembered


def test_only_the_same_objects_get_the_same_result_and_it_goes_with_them():
    total = last_remembered(lambda first, second: first + second)
    first, second = np.ones(3), np.ones(3)
    assert total(first, second) is total(first, second)
    np.testing.assert_array_equal(total(first, other := 2 * second), 3)
    result = weakref.ref(total(first, other))
    assert result() is not None
    del other
    assert result() is None
