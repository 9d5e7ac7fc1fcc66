"""Numba's cache on disk, made safe against damaged files and a full disk."""

from __future__ import annotations

import logging
import pickle
import zlib
from contextlib import suppress
from typing import Any

from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.serialize import dumps

log = logging.getLogger(__name__)


class _Checksummed(CompileResultCacheImpl):  # type: ignore[misc]
    """zlib's checksum finds damage inside the machine code, which would otherwise be run."""

    def reduce(self, compiled: Any) -> bytes:
        return zlib.compress(dumps(super().reduce(compiled)), 1)

    def rebuild(self, context: Any, stored: bytes) -> Any:
        return super().rebuild(context, pickle.loads(zlib.decompress(stored)))


class KernelCache(FunctionCache):  # type: ignore[misc]
    """A kernel that cannot be loaded is compiled again, and one that cannot be saved still runs."""

    _impl_class = _Checksummed

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception as error:  # Unpickling damaged bytes raises errors of any type.
            log.warning("the cache in %s is damaged (%r); compiling again", self.cache_path, error)
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception as error:
            log.warning("cannot write the cache in %s (%r); each start will compile", self.cache_path, error)
