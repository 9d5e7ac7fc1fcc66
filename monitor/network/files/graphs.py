"""Graphs whose nodes and edges have attributes. GML is parsed by NetworkX, and node-link data is JSON."""

from __future__ import annotations

import json
import re
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence, Set
from contextlib import contextmanager
from typing import Any, NamedTuple

from monitor.errors import InputError
from monitor.network.files.branches import Listing, is_number, limit_links, locate
from monitor.network.files.columns import LinkColumns
from monitor.text import quoted

_GML_GRAPH = re.compile(r'"[^"]*"|#.*|\b(graph\s*\[)')
_GML_FLAGS = re.compile(r'"[^"]*"|#.*|\b(directed|multigraph)\s+(\d+)')
_GML_BARE_EXPONENT = re.compile(r'("[^"]*")|(?<=\s)([-+]?\d+)(?=[eE][-+]?\d)')
_GML_EDGE = re.compile(r"edge\s*\[")
_NOT_COLUMNS = ("id", "key", "source", "target")
_AXES = (("x", "y"), ("longitude", "latitude"), ("lon", "lat"))
Nodes = dict[str, dict[str, str]]
"""By id, each node's attributes as `as_text` gives them."""


class Edge(NamedTuple):
    tail: str
    head: str
    """The ids of its nodes."""
    attributes: dict[str, str]
    """As `as_text` gives them."""
    two_way: bool


def read_gml(text: str, directed: bool | None, mentioned: Set[str]) -> Listing:
    import networkx as nx

    limit_links(sum(1 for _ in _GML_EDGE.finditer(text)))
    # NetworkX is stricter than the programs that write GML. It wants ASCII, a flag before any
    # parallel edges, and a point before an exponent: it would read 1e-05 as 1.
    flags = {match[1] for match in _GML_FLAGS.finditer(text)}
    added = " directed 1" if directed and "directed" not in flags else ""
    text = _GML_FLAGS.sub(lambda match: "" if match[1] == "multigraph" else match[0], text)
    text = _GML_GRAPH.sub(lambda match: f"{match[1]} multigraph 1{added} " if match[1] else match[0], text)
    text = _GML_BARE_EXPONENT.sub(lambda match: match[1] or f"{match[2]}.", text)
    with parsing("GML", nx.NetworkXException):
        graph = nx.parse_gml(text.encode("ascii", "xmlcharrefreplace").decode(), label=None)
    two_way = not graph.is_directed()
    edges = [
        Edge(str(tail), str(head), as_text(data), two_way) for tail, head, data in graph.edges(data=True)
    ]
    nodes = {}
    for node, data in graph.nodes(data=True):
        drawn = data.get("graphics")
        nodes[str(node)] = as_text((drawn if isinstance(drawn, dict) else {}) | data)
    return list_graph(nodes, edges, mentioned)


def read_node_link(text: str, directed: bool | None, mentioned: Set[str]) -> Listing:
    limit_links(text.count('"target"'))
    with parsing("node-link JSON"):
        data = json.loads(text)
        if not isinstance(data, dict) or "nodes" not in data or not data.keys() & {"edges", "links"}:
            raise InputError('is not node-link JSON; it needs a list "nodes", and a list "edges" or "links"')
        if str(data.get("version")).startswith("wntr"):
            raise InputError(
                "is WNTR's JSON; give the EPANET file that wntr.network.write_inpfile makes of it"
            )
        nodes: Nodes = {}
        for position, node in enumerate(data["nodes"]):
            add_node(nodes, str(node.get("id", position)), as_text(node))
        two_way = not data.get("directed", directed is not False)
        edges = [
            Edge(str(edge["source"]), str(edge["target"]), as_text(edge), two_way)
            for edge in data.get("edges") or data.get("links", [])
        ]
    if unknown := {end for edge in edges for end in edge[:2]} - nodes.keys():
        raise InputError(f'a link ends at {quoted(min(unknown))}, which is no id in "nodes"')
    return list_graph(nodes, edges, mentioned)


def list_graph(nodes: Nodes, edges: Sequence[Edge], mentioned: Set[str]) -> Listing:
    """The listing of a graph. Its nodes go by their labels, unless only their ids fit those `mentioned`."""
    listing = Listing()
    labels = {node: found.get("label") or found.get("name", "") for node, found in nodes.items()}
    names = _names(labels, listing.notices)
    if mentioned and mentioned <= nodes.keys():
        if not mentioned <= set(names.values()):
            names, listing.notices = {node: node for node in nodes}, []
        elif twice := sorted(node for node in mentioned if names[node] != node):
            listing.notices.append(
                f"{quoted(twice[0])} is one node's id and another's label; the label counts"
            )
    listing.nodes = list(names.values())
    for node, found in nodes.items():
        pairs = [[found[x], found[y]] for x, y in _AXES if x in found and y in found]
        pair = pairs[0] if pairs else found.get("pos", "").strip("[]()!").split(",")[:2]
        if len(pair) == 2:
            locate(listing, names[node], *pair)
    drawn = [edge.attributes["label"] for edge in edges if "label" in edge.attributes]
    if drawn and len(set(drawn)) == len(drawn) and not all(map(is_number, drawn)):
        # Labels that repeat, or are all numbers, describe the links and do not name them.
        edges = [e._replace(attributes={"name": e.attributes.get("label", "")} | e.attributes) for e in edges]
    keys = list(dict.fromkeys(key for edge in edges for key in edge.attributes if key not in _NOT_COLUMNS))
    columns = LinkColumns(listing, keys)
    if columns.weight is None:
        samples = {key: text for edge in edges for key, text in edge.attributes.items()}
        columns.note_unread([at for at in columns.unread if is_number(samples[keys[at]])])

    def add(edge: Edge) -> None:
        tail, head = names[edge.tail], names[edge.head]
        place = f"the link from {quoted(tail)} to {quoted(head)}"
        columns.add(tail, head, lambda at: edge.attributes.get(keys[at], ""), place, two_way=edge.two_way)

    for edge in edges:
        add(edge)
    columns.finish()
    return listing


def add_node(nodes: Nodes, node: str, attributes: dict[str, str]) -> None:
    if node in nodes:
        raise InputError(f"two nodes have the id {quoted(node)}; give each its own")
    nodes[node] = attributes


def as_text(attributes: Mapping[Any, Any]) -> dict[str, str]:
    """The attributes that have a value, as text, under keys in lower case."""
    texts = ((key, str(value).strip()) for key, value in attributes.items() if value is not None)
    return {str(key).casefold(): text for key, text in texts if text}


def _names(labels: dict[str, str], notices: list[str]) -> dict[str, str]:
    """Labels where every node has one, and ids otherwise. A repeated label gets the node's id after it."""
    counts = Counter(labels.values())
    if "" in counts:
        if len(counts) > 1:
            notices.append("some nodes have no label, so all nodes go by their ids")
        return {node: node for node in labels}
    names, taken = dict(labels), set(counts)
    repeated = [node for node, label in labels.items() if counts[label] > 1]
    for node in repeated:
        while names[node] in taken:
            names[node] += f"_{node}"
        taken.add(names[node])
    if repeated:
        notices.append(
            f"the label {quoted(labels[repeated[0]])} is repeated; the {len(repeated)} nodes that share a"
            f" label have their id after it, as in {quoted(names[repeated[0]])}"
        )
    return names


@contextmanager
def parsing(kind: str, *errors: type[Exception]) -> Iterator[None]:
    """Turns what a parser raises, these `errors` too, into an `InputError`."""
    caught: tuple[type[Exception], ...] = (
        *errors,
        SyntaxError,
        ValueError,
        TypeError,
        AttributeError,
        IndexError,
    )
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except RecursionError:
        raise InputError(f"is not valid {kind}: it is nested too deeply") from None
    except KeyError as error:
        raise InputError(f"is not valid {kind}: {quoted(error.args[0])} is missing or unknown") from None
    except caught as error:
        raise InputError(f"is not valid {kind}: {quoted(error, 200)[1:-1]}") from None
