"""The errors that linkmon raises on purpose."""


class LinkmonError(Exception):
    """A failure whose message is meant for the user. The command line exits 1."""


class InputError(LinkmonError, ValueError):
    """Bad configuration, file or payload. The message names the place and the cause; exit 2."""
