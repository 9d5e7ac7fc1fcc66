"""Graphviz's DOT language. pydot parses it; defaults, subgraphs and ports are resolved here."""

from __future__ import annotations

import html
import re
from collections.abc import Mapping, Set
from itertools import product
from typing import Any

from monitor.errors import InputError
from monitor.network.files.branches import Listing, limit_links
from monitor.network.files.graphs import Edge, Nodes, as_text, list_graph, parsing

_SKIPPED = r"(?:\s++|//.*+|#.*+|/\*(?s:.*?)\*/)*+"
_STRING = r'"(?:[^"\\]++|\\(?s:.))*+"'
START = re.compile(
    rf"{_SKIPPED}(?:strict\s++)?(?:di)?graph\b{_SKIPPED}(?:{_STRING}|[^\s{{\[,;]++)?{_SKIPPED}\{{",
    re.IGNORECASE,
)
_EDGE_MARK = re.compile(rf"{_STRING}|//.*+|#.*+|/\*(?s:.*?)\*/|=\s*+<(?s:.*?)>\s*+(?=[,;\]\n])|(--|->)")
_WITHOUT_PORT = re.compile(rf"{_STRING}|<(?s:.*)>|[^:]*")


def read_dot(text: str, mentioned: Set[str]) -> Listing:
    from pyparsing import ParseBaseException, ParserElement

    ParserElement.enable_packrat()  # without it, the time doubles with each level of braces
    with parsing("DOT"):
        from pydot.dot_parser import GraphParser

        try:
            graphs = GraphParser.parser.parse_string(text, parse_all=True)
        except ParseBaseException as error:
            raise InputError(f"line {error.lineno}: is not valid DOT from column {error.column} on") from None
        if len(graphs) > 1:
            raise InputError("holds a second graph, and nothing says which is the network; keep one")
        graph = _Graph(graphs[0].obj_dict)
    # pydot takes either mark in either kind of graph, and keeps no record of which it was.
    right = "--" if graphs[0].get_type() == "graph" else "->"
    if wrong := next((mark for mark in _EDGE_MARK.finditer(text) if mark[1] not in (None, right)), None):
        line = text.count("\n", 0, wrong.start()) + 1
        raise InputError(f"line {line}: is not valid DOT: it has '{wrong[1]}' in place of '{right}'")
    edges = [_as_drawn(edge) for edge in graph.edges if "invis" not in edge.attributes.get("style", "")]
    listing = list_graph({node: _labelled(node, one) for node, one in graph.nodes.items()}, edges, mentioned)
    if len(edges) < len(graph.edges):
        listing.notices.append("invisible edges only arrange the drawing, and are left out")
    return listing


def _labelled(node: str, attributes: dict[str, str]) -> dict[str, str]:
    """Graphviz draws a node's id where it has no label, and in place of \\N."""
    return attributes | {"label": attributes.get("label", node).replace("\\N", node)}


def _as_drawn(edge: Edge) -> Edge:
    """The edge as its arrows show it."""
    match edge.attributes.get("dir"):
        case "both" | "none":
            return edge._replace(two_way=True)
        case "forward":
            return edge._replace(two_way=False)
        case "back":
            return Edge(edge.head, edge.tail, edge.attributes, two_way=False)
    return edge


class _Graph:
    """The nodes and edges of what pydot parsed."""

    def __init__(self, parsed: Mapping[str, Any]) -> None:
        self.nodes: Nodes = {}
        self.edges: list[Edge] = []
        self._two_way = parsed["type"] == "graph"
        self._strict: dict[tuple[str, ...], Edge] | None = {} if parsed["strict"] else None
        self._body(parsed, {})

    def _body(self, parsed: Mapping[str, Any], defaults: dict[str, str]) -> list[str]:
        """Take in statements, and return the nodes that they name. Defaults for edges last to their end."""
        groups = (group for key in ("nodes", "edges", "subgraphs") for group in parsed[key].values())
        members: list[str] = []
        previous: tuple[object, list[str]] = None, []
        for statement in sorted((one for group in groups for one in group), key=lambda one: one["sequence"]):
            own = _attributes(statement["attributes"])
            if statement["type"] == "edge":
                tail, head = statement["points"]
                # In a chain, one subgraph ends an edge and starts the next.
                tails = previous[1] if tail is previous[0] else self._end(tail, defaults)
                previous = head, (heads := self._end(head, defaults))
                limit_links(len(self.edges) + len(tails) * len(heads))
                for ends in product(tails, heads):
                    self._edge(Edge(*ends, defaults | own, self._two_way), own)
                members += tails + heads
            elif statement["type"] != "node":
                members += self._body(statement, defaults)
            elif statement["name"] == "edge":
                defaults = defaults | own
            elif statement["name"] not in ("node", "graph"):
                members += self._end(statement["name"], defaults)
                self.nodes[members[-1]] |= own
        return list(dict.fromkeys(members))

    def _end(self, point: str | Mapping[str, Any], defaults: dict[str, str]) -> list[str]:
        if not isinstance(point, str):
            return self._body(point, defaults)
        node = _unquoted(_WITHOUT_PORT.findall(point)[0])
        self.nodes.setdefault(node, {})
        return [node]

    def _edge(self, edge: Edge, own: dict[str, str]) -> None:
        """In a strict graph, an edge that is stated again only gains attributes."""
        if self._strict is not None:
            key = tuple(sorted(edge[:2]) if self._two_way else edge[:2])
            if self._strict.setdefault(key, edge) is not edge:
                self._strict[key].attributes.update(own)
                return
        self.edges.append(edge)


def _attributes(parsed: Mapping[str, str | None]) -> dict[str, str]:
    found = as_text({_unquoted(key): _unquoted(value or "true") for key, value in parsed.items()})
    if "label" in found:
        found["label"] = " ".join(re.sub(r"\\[nlr]", " ", found["label"]).split())
    return found


def _unquoted(text: str) -> str:
    if text.startswith("<"):
        return html.unescape(re.sub("<[^<>]*>", " ", text[1:-1])).strip()
    return text[1:-1].replace('\\"', '"') if text.startswith('"') else text
