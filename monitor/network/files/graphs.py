"""GraphML, GML and node-link JSON, through NetworkX."""

from __future__ import annotations

import json
import re
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import networkx as nx

from monitor.errors import InputError
from monitor.network.files.branches import Listing, read_finite
from monitor.network.graph import Link
from monitor.text import quoted

_GML_GRAPH = re.compile(r'"[^"]*"|#.*|\b(graph\s*\[)')
_GML_FLAGS = re.compile(r'"[^"]*"|#.*|\b(directed|multigraph)\s+(\d+)')
_GML_BARE_EXPONENT = re.compile(r'("[^"]*")|(?<=\s)([-+]?\d+)(?=[eE][-+]?\d)')


def read_graphml(text: str) -> Listing:
    if "<!ENTITY" in text:
        raise InputError("declares XML entities, which can expand without limit; remove its DOCTYPE")
    if "<graphml" not in text:
        raise InputError("is XML, but not GraphML; export the network as GraphML")
    with _parsing("GraphML"):
        return _listing(nx.parse_graphml(text.lstrip(), force_multigraph=True))


def read_gml(text: str, directed: bool | None) -> Listing:
    # NetworkX is stricter than the programs that write GML. It wants ASCII, a flag before any
    # parallel edges, and a point before an exponent: it would read 1e-05 as 1.
    flags = {match[1] for match in _GML_FLAGS.finditer(text)}
    added = " directed 1" if directed and "directed" not in flags else ""
    text = _GML_FLAGS.sub(lambda match: "" if match[1] == "multigraph" else match[0], text)
    text = _GML_GRAPH.sub(lambda match: f"{match[1]} multigraph 1{added} " if match[1] else match[0], text)
    text = _GML_BARE_EXPONENT.sub(lambda match: match[1] or f"{match[2]}.", text)
    with _parsing("GML"):
        return _listing(nx.parse_gml(text.encode("ascii", "xmlcharrefreplace").decode(), label=None))


def read_node_link(text: str, directed: bool | None) -> Listing:
    with _parsing("node-link JSON"):
        data = json.loads(text)
        if not isinstance(data, dict) or "nodes" not in data or not data.keys() & {"edges", "links"}:
            raise InputError('is not node-link JSON; it needs a list "nodes", and a list "edges" or "links"')
        ids = [str(node.get("id", position)) for position, node in enumerate(data["nodes"])]
        if repeated := [name for name, count in Counter(ids).items() if count > 1]:
            raise InputError(f"two nodes have the id {quoted(repeated[0])}; give each its own")
        edges = [
            edge | {"source": str(edge["source"]), "target": str(edge["target"]), "key": position}
            for position, edge in enumerate(data.get("edges") or data.get("links", []))
        ]
        if unknown := {edge[end] for edge in edges for end in ("source", "target")} - set(ids):
            raise InputError(f'a link ends at {quoted(min(unknown))}, which is no id in "nodes"')
        nodes = [node | {"id": name} for node, name in zip(data["nodes"], ids, strict=True)]
        plain = {"directed": data.get("directed", directed is not False), "nodes": nodes, "edges": edges}
        return _listing(nx.node_link_graph(plain, multigraph=True, edges="edges"))


def _listing(graph: nx.MultiGraph) -> Listing:
    listing = Listing(directed=graph.is_directed())
    names = _names(graph, listing.notices)
    listing.nodes = list(names.values())
    default = _attribute(graph.graph.get("edge_default", {}), "weight", "value")
    unweighted = []
    for tail, head, attributes in graph.edges(data=True):
        link = f"the link from {quoted(names[tail])} to {quoted(names[head])}"
        if not (weight := _attribute(attributes, "weight", "value") or default):
            unweighted.append(link)
        number = read_finite(weight or "1", None, f"{link}: the weight")
        listing.branches.append(Link(names[tail], names[head], number))
    if 0 < len(unweighted) < len(listing.branches):
        listing.notices.append(f"a missing weight is taken as 1, first for {unweighted[0]}")
    return listing


def _names(graph: nx.MultiGraph, notices: list[str]) -> dict[Any, str]:
    """Labels where every node has one of its own, and ids otherwise."""
    labels = {node: _attribute(attributes, "label", "name") for node, attributes in graph.nodes(data=True)}
    counts = Counter(labels.values())
    if len(counts) == len(labels) and "" not in counts:
        return labels
    if any(counts):
        cause = (
            "some nodes have no label"
            if "" in counts
            else f"the label {quoted(counts.most_common(1)[0][0])} is repeated"
        )
        notices.append(f"{cause}, so all nodes go by their ids")
    return {node: str(node) for node in graph}


def _attribute(attributes: Mapping[Any, Any], *keys: str) -> str:
    """The first of these attributes as text, whatever the case of its key; empty if there is none."""
    folded = {str(key).casefold(): value for key, value in attributes.items() if value is not None}
    return next((str(folded[key]).strip() for key in keys if key in folded), "")


@contextmanager
def _parsing(kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except RecursionError:
        raise InputError(f"is not valid {kind}: it is nested too deeply") from None
    except KeyError as error:
        raise InputError(f"is not valid {kind}: {quoted(error.args[0])} is missing or unknown") from None
    except (nx.NetworkXException, SyntaxError, ValueError, TypeError, AttributeError, IndexError) as error:
        raise InputError(f"is not valid {kind}: {quoted(error, 200)[1:-1]}") from None
