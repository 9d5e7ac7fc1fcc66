"""The errors that linkmon raises on purpose."""

from collections.abc import Iterator
from contextlib import contextmanager


class LinkmonError(Exception):
    """A failure whose message is meant for the user. The command line exits 1."""


class InputError(LinkmonError, ValueError):
    """Bad configuration, file or payload. The message names the place and the cause; exit 2."""


@contextmanager
def naming(place: str) -> Iterator[None]:
    """Puts a file or a key in front of the message of an `InputError`, unless it is there."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}{str(error).removeprefix(place)}") from None
