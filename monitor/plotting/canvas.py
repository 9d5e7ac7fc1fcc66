"""Figures without a screen, and their files."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from monitor.errors import InputError, LinkmonError

try:
    from matplotlib import rc_context
    from matplotlib.figure import Figure
except ImportError:
    raise LinkmonError('plots are an extra; in the project\'s folder, run: pip install ".[plot]"') from None

INK, FAINT, BLUE, RED = "#222222", "#b0b0b0", "#0072b2", "#d55e00"
_log = logging.getLogger(__name__)


def check_target(path: Path) -> None:
    if path.suffix.lower() not in (".png", ".svg"):
        raise InputError(f"{path}: the name decides the format; end it in .png or .svg")
    if not path.parent.is_dir():
        raise InputError(f"{path}: its folder does not exist")


@contextmanager
def figure_in(path: Path, width: float, height: float) -> Iterator[Figure]:
    """A figure of so many inches, which is saved as PNG or SVG when the block ends."""
    check_target(path)
    text = {"text.parse_math": False, "svg.fonttype": "none", "font.size": 9}
    style = rc_context(text | {"svg.hashsalt": "", "date.converter": "concise"})  # type: ignore[arg-type,unused-ignore]
    vector = path.suffix.lower() == ".svg"
    with style, warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph .* missing")
        figure = Figure(figsize=(width, height), layout="constrained")
        yield figure
        try:
            figure.savefig(path, dpi=120, metadata={"Date": None} if vector else None)
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    if not vector and any("Glyph" in str(warning.message) for warning in caught):
        _log.warning("the font lacks some characters of the names; an .svg file keeps them as text")
