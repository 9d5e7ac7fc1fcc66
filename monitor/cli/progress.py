"""A progress bar for the commands that read a whole history."""

from __future__ import annotations

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float], None]]:
    """Yields what to call with the share that is done. Only a terminal shows it."""
    if not sys.stderr.isatty():
        yield lambda share: None
        return
    from rich.console import Console
    from rich.progress import Progress, ProgressColumn, TimeElapsedColumn

    columns: list[str | ProgressColumn] = [
        *Progress.get_default_columns(),
        "left,",
        TimeElapsedColumn(),
        "so far",
    ]
    # Where both streams are the terminal, events scroll above the bar.
    with Progress(
        *columns,
        console=Console(stderr=True, soft_wrap=True),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
    ) as bar:
        task = bar.add_task(title, total=None)

        def show(share: float) -> None:
            if share < bar.tasks[0].completed:  # A history that needs sorting is gone through twice.
                bar.reset(task)
            bar.update(task, total=1, completed=share)

        # The bar has replaced sys.stderr, so that what is written there scrolls above it too.
        handlers = [each for each in logging.root.handlers if type(each) is logging.StreamHandler]
        streams = [each.setStream(sys.stderr) for each in handlers]
        try:
            yield show
        finally:
            for handler, stream in zip(handlers, streams, strict=True):
                handler.setStream(stream or handler.stream)
