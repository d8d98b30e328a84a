"""Compiles pixel loops with Numba. Only a decode imports this, since Numba takes a second to start."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., object])


def kernel(function: F) -> F:
    """Machine code that lets other threads run, kept on disk for the next start.

    Numba keeps it beside the source, else in the user's cache folder. With neither, it compiles each time.
    """
    try:
        return cast(F, numba.njit(function, nogil=True, cache=True, error_model="numpy"))
    except RuntimeError:
        return cast(F, numba.njit(function, nogil=True, error_model="numpy"))


def inlined(function: F) -> F:
    """A small part of a kernel, which is compiled into each loop that uses it.

    Numba notices a change only in a kernel's own file, so keep the two together.
    """
    return cast(F, numba.njit(function, inline="always", error_model="numpy"))


def unrolled(function: F) -> F:
    """Like `inlined`, for a part that is repeated many times. LLVM copies it, which is far quicker than Numba."""
    return cast(F, numba.njit(function, forceinline=True, error_model="numpy"))
