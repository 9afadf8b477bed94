"""A first run says that it is compiling."""

import numba

from relaygis._progress import COMPILING_STEP
from relaygis.cli.first_run import watching_compilation


def test_the_bar_moves_while_kernels_compile_and_only_then():
    kernels, shown = [numba.njit(lambda x: x + 1), numba.njit(lambda x: x + 2)], []
    with watching_compilation(lambda *said: shown.append(said[:2]), makes_grids=False):
        assert [kernel(1) for kernel in kernels] == [2, 3]
        steps, shares = zip(*shown, strict=True)
        assert set(steps) == {COMPILING_STEP} and 0 == shares[0] < shares[-1] < 1
        kernels[0](5)
        assert len(shown) == len(steps)
