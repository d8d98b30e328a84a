"""Compiles pixel loops with Numba. Only a decode imports this, since Numba takes a second to start."""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar, cast

import numba
from numba.core.caching import FunctionCache

F = TypeVar("F", bound=Callable[..., object])


def kernel(function: F) -> F:
    """Machine code that lets other threads run, kept on disk for the next start.

    Numba keeps it beside the source, else in the user's cache folder. With neither, it compiles each time.
    """
    compiled = numba.njit(function, nogil=True, error_model="numpy")
    with suppress(RuntimeError):
        compiled._cache = _Cache(function)
    return cast(F, compiled)


class _Cache(FunctionCache):
    """Numba's cache, except that a damaged or full one costs only the time to compile."""

    def load_overload(self, sig: object, target_context: object) -> object:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # a damaged pickle can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: object, data: object) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


def inlined(function: F) -> F:
    """A small part of a kernel, which is compiled into each loop that uses it.

    Numba notices a change only in a kernel's own file, so keep the two together.
    """
    return cast(F, numba.njit(function, inline="always", error_model="numpy"))


def unrolled(function: F) -> F:
    """Like `inlined`, for a part that is repeated many times. LLVM copies it, which is far quicker than Numba."""
    return cast(F, numba.njit(function, forceinline=True, error_model="numpy"))
