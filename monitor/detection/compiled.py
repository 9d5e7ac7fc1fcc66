"""How the kernels are compiled and cached."""

from __future__ import annotations

import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from monitor.detection.kernel_cache import KernelCache

_F = TypeVar("_F", bound=Callable[..., Any])

# No flag here lets the compiler assume that NaN is absent: NaN marks a hole in the data.
# The kernels allocate nothing, so they run without reference counting.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
# A part rounds alike wherever it is merged, as the batches decide which caller a sample meets.
_PART_OPTIONS = _OPTIONS | {"fastmath": False, "no_cpython_wrapper": True}
_KERNEL_FILES = Path(__file__), *sorted(Path(__file__).with_name("screening").glob("*.py"))
_REVISION = zlib.crc32(b"".join(path.read_bytes() for path in _KERNEL_FILES))


def entry(function: _F) -> _F:
    """Compile a kernel that Python calls, and cache it on disk where a directory is writable."""
    # Numba notices edits only to the function's own file. The name covers those that it calls.
    function.__qualname__ += f"_{_REVISION:08x}"
    kernel = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError):
        kernel._cache = KernelCache(function)
    return cast(_F, kernel)


def step(function: _F) -> _F:
    """Compile a part of a kernel that runs for every sample, to be merged into its callers."""
    return cast(_F, numba.njit(forceinline=True, **_PART_OPTIONS)(function))


def rare(function: _F) -> _F:
    """Compile a part of a kernel that seldom runs."""
    # Unless it is refused, `forceinline` is inherited from the caller.
    return cast(_F, numba.njit(forceinline=False, **_PART_OPTIONS)(function))
