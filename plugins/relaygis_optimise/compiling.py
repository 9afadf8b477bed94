"""How the search's kernels are compiled: cached on disk, and free of the GIL."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Function = TypeVar("Function", bound=Callable[..., Any])
Dice = NDArray[np.integer[Any]]

# No kernel allocates, and counting references to the arrays in a tuple would double their time.
_OPTIONS = {
    "nogil": True,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    "_nrt": False,
    "fastmath": {"reassoc", "contract"},
}
_SOURCES = sorted(Path(__file__).parent.rglob("*.py"))
_DIGEST = hashlib.sha256(b"".join(map(Path.read_bytes, _SOURCES))).hexdigest()[:16]


def kernel(function: Function) -> Function:
    # numba checks only a kernel's own file, but names the compiled code after the function. So
    # the name carries a digest of this whole package.
    function.__qualname__ += f"_{_DIGEST}"
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder is writable
        return cast(Function, numba.njit(**_OPTIONS)(function))
    with suppress(OSError):
        for path in Path(compiled.stats.cache_path).glob("*.nb[ic]"):
            if _DIGEST not in path.name:
                path.unlink()
    return cast(Function, compiled)


def step(function: Function) -> Function:
    """A part of a kernel, which Python never calls."""
    options = {"no_cpython_wrapper": True, "forceinline": True}
    return cast(Function, _once_for_all_constants(numba.njit(**options, **_OPTIONS)(function)))


def _once_for_all_constants(compiled: Any) -> Any:
    """numba would compile a function again for each constant that it is called with."""
    with suppress(AttributeError):
        template = compiled.get_call_template
        compiled.get_call_template = lambda types, named: template(
            tuple(map(numba.types.unliteral, types)), named
        )
    return compiled


def routine(function: Function) -> Function:
    """The same for a long part, which is compiled once however many others call it."""
    compiled = numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)
    return cast(Function, _once_for_all_constants(compiled))


@step
def chance(dice: Dice) -> float:
    """A number between 0 and 1, from a linear congruential generator in `dice[0]`."""
    dice[0] = dice[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return (float(dice[0] >> np.uint64(12)) + 0.5) / 2.0**52


@step
def pick(dice: Dice, count: int) -> int:
    return int(chance(dice) * count)


def new_dice(rng: np.random.Generator) -> Dice:
    return rng.integers(2**64, size=1, dtype=np.uint64)
