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
# The kernels for samples allocate nothing, so they run without reference counting.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
# A part rounds alike wherever it is merged, so that a steady channel's results are those of the stages.
_PART_OPTIONS = _OPTIONS | {"fastmath": False, "no_cpython_wrapper": True}
_ROW_OPTIONS = _OPTIONS | {"_nrt": True}


def _revision(*patterns: str) -> int:
    paths = (path for pattern in patterns for path in sorted(Path(__file__).parents[1].glob(pattern)))
    return zlib.crc32(b"".join(path.read_bytes() for path in (Path(__file__), *paths)))


_SAMPLE_REVISION = _revision("detection/screening/*.py")
_ROW_REVISION = _revision("estimation/noise.py", "estimation/terms.py", "estimation/filter.py")


def entry(function: _F) -> _F:
    """Compile a kernel that Python calls, and cache it on disk where a directory is writable."""
    return _cached(function, _SAMPLE_REVISION, _OPTIONS)


def row_kernel(function: _F) -> _F:
    """The same for one that works on rows, and may make arrays."""
    return _cached(function, _ROW_REVISION, _ROW_OPTIONS)


def _cached(function: _F, revision: int, options: dict[str, Any]) -> _F:
    # Numba notices edits only to the function's own file. The name covers those that it calls.
    function.__qualname__ += f"_{revision:08x}"
    kernel = numba.njit(**options)(function)
    with suppress(RuntimeError):
        kernel._cache = KernelCache(function)
    return cast(_F, kernel)


def step(function: _F) -> _F:
    """Compile a part of a kernel that runs for every sample, to be merged into its callers."""
    return cast(_F, numba.njit(forceinline=True, **_PART_OPTIONS)(function))


def inlined(function: _F) -> _F:
    """Compile a part of a kernel that runs for every row."""
    return cast(_F, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def rare(function: _F) -> _F:
    """Compile a part of a kernel that seldom runs."""
    # Unless it is refused, `forceinline` is inherited from the caller.
    return cast(_F, numba.njit(forceinline=False, **_PART_OPTIONS)(function))
