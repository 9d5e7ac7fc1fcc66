"""Writes config.toml files."""

import json
from pathlib import Path

import numpy as np

RING = {
    "network": {"links": [["5", "1"], ["1", "2"], ["2", "3"], ["3", "4"], ["4", "5"]]},
    "dynamics": {"relative_degree": 1},
    "sensors": {"nodes": ["2", "3"]},
    "http": {"listen": "127.0.0.1:0"},
}


def write_config(folder, *, url=None, name="config.toml", **tables):
    """Write a configuration and return its path. By default: the paper's ring, on a free HTTP port.

    Each keyword replaces a whole table: a dict, a list of dicts for `[[sources]]`, or None to leave
    the table out. `url` is added to `[mqtt]`.
    """
    tables = RING | tables
    if url is not None:
        tables["mqtt"] = {"url": url} | tables.get("mqtt", {})
    lines = []
    for title, content in tables.items():
        heading = f"[[{title}]]" if isinstance(content, list) else f"[{title}]"
        for table in [content] if isinstance(content, dict) else content or []:
            lines += [heading, *(f"{key} = {_value(value)}" for key, value in table.items()), ""]
    path = Path(folder, name)
    path.write_text("\n".join(lines), encoding="utf-8")
    return path


def _value(value):
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_value(key)} = {_value(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_value, value)) + "]"
    if isinstance(value, float):
        return repr(value)
    return json.dumps(str(value) if isinstance(value, Path) else value, ensure_ascii=False)
