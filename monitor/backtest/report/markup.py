"""HTML and SVG elements. All that is not made here is text, and is escaped."""

from __future__ import annotations

from html import escape


class Markup(str):
    __slots__ = ()


def tag(name: str, *children: str, **attributes: object) -> Markup:
    """An attribute's underscores become hyphens, and one at its end goes."""
    written = ""
    for key, value in attributes.items():
        text = f"{value:.1f}" if isinstance(value, float) else escape(str(value))
        written += f' {key.rstrip("_").replace("_", "-")}="{text}"'
    inner = "".join(child if isinstance(child, Markup) else escape(child) for child in children)
    return Markup(f"<{name}{written}>{inner}</{name}>")


def picture(title: str, width: int, height: float, *children: str) -> Markup:
    return tag("svg", *children, viewBox=f"0 0 {width} {height:.0f}", role="img", aria_label=title)


def legend(*keys: tuple[str, str]) -> Markup:
    """Each key is a class and its meaning."""
    return tag("p", *(tag("span", tag("i", class_=name), text) for name, text in keys), class_="legend")


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"
