"""Kernels of the package's own, whose callees get no machine code of their own."""

import gc

import numba
import numpy as np
import pytest

from twin.core.jit import kernel


@pytest.fixture
def ours(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))

    def compiled(function):
        function.__module__ = "twin.core.jit"
        return kernel(function)

    return compiled


def test_a_callee_is_compiled_for_python_only_when_python_calls_it(ours):
    double = ours(lambda x: 2 * x)

    @ours
    def total(x):
        return double(x) + double(1) + double(2)

    assert total(10) == 26
    assert double.signatures == []
    assert double(4) == 8
    assert gc.isenabled()


def test_a_callee_may_recurse_and_raise_with_its_values(ours):
    @ours
    def factorial(n):
        if n < 0:
            raise ValueError(n)
        return 1 if n == 0 else n * factorial(n - 1)

    @ours
    def twice(n):
        return 2 * factorial(n)

    assert twice(5) == 240
    with pytest.raises(ValueError, match="-3"):
        twice(-3)


def test_a_users_function_that_a_kernel_compiled_can_be_called(ours):
    theirs = numba.njit(lambda n: np.ones(n).sum())
    assert ours(lambda n: theirs(n) + 1)(3) == 4
    assert theirs(5) == 5
