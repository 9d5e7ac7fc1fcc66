"""GraphML. NetworkX would lose nested graphs, any second graph, and defaults declared for all."""

from __future__ import annotations

from collections.abc import Iterator, Set
from xml.etree.ElementTree import Element, fromstring

from monitor.errors import InputError
from monitor.network.files.branches import Listing, limit_links
from monitor.network.files.graphs import Edge, Nodes, add_node, as_text, list_graph, parsing
from monitor.text import quoted


def read_graphml(text: str, mentioned: Set[str]) -> Listing:
    if "<!ENTITY" in text:
        raise InputError("declares XML entities, which can expand without limit; remove its DOCTYPE")
    if "graphml" not in text:
        raise InputError("is XML, but not GraphML; export the network as GraphML")
    limit_links(text.count("<edge "))
    with parsing("GraphML"):
        root = fromstring(text.lstrip())
        graphs = root.findall("{*}graph")
        if len(graphs) != 1:
            ids = ", ".join(quoted(graph.get("id", "")) for graph in graphs[:3])
            raise InputError(
                f"holds {len(graphs)} graphs ({ids}), and nothing says which is the network; keep one"
                if graphs
                else "holds no graph; export the network as GraphML"
            )
        if root.find(".//{*}hyperedge") is not None:
            raise InputError("has a hyperedge; give each link as an edge with two ends")
        return _listing(graphs[0], _Keys(root), mentioned)


class _Keys:
    """The attributes that a file declares."""

    def __init__(self, root: Element) -> None:
        keys = root.findall("{*}key")
        self._names = {key.attrib["id"]: key.get("attr.name", key.attrib["id"]) for key in keys}
        self._defaults = {
            kind: as_text(
                {
                    self._names[key.attrib["id"]]: key.findtext("{*}default")
                    for key in keys
                    if key.get("for", "all") in (kind, "all")
                }
            )
            for kind in ("node", "edge")
        }

    def attributes(self, element: Element, kind: str) -> dict[str, str]:
        data = {data.attrib["key"]: data.text for data in element.iterfind("{*}data")}
        return self._defaults[kind] | as_text({self._names.get(key, key): data[key] for key in data})


def _listing(top: Element, keys: _Keys, mentioned: Set[str]) -> Listing:
    nodes: Nodes = {}
    groups, edges = set(), []
    for graph, directed in _graphs(top, directed=False):
        for node in graph.iterfind("{*}node"):
            drawn = (" ".join((each.text or "").split()) for each in node.iterfind("{*}data//{*}NodeLabel"))
            attributes = keys.attributes(node, "node") | as_text({"label": next(filter(None, drawn), None)})
            if (box := node.find("{*}data//{*}Geometry")) is not None:
                # yEd's y runs down the page.
                attributes = {"x": box.get("x", ""), "y": str(-float(box.get("y", "nan")))} | attributes
            add_node(nodes, node.attrib["id"], attributes)
            if node.find("{*}graph") is not None:
                groups.add(node.attrib["id"])
        for edge in graph.iterfind("{*}edge"):
            one_way = edge.get("directed", str(directed)).lower() in ("true", "1")
            ends = edge.attrib["source"], edge.attrib["target"]
            edges.append(Edge(*ends, keys.attributes(edge, "edge"), not one_way))
    linked = dict.fromkeys(end for edge in edges for end in edge[:2])
    # A group only holds other nodes, unless a link ends at the group itself.
    nodes = {node: found for node, found in nodes.items() if node in linked or node not in groups}
    return list_graph(nodes | {node: {} for node in linked if node not in nodes}, edges, mentioned)


def _graphs(graph: Element, directed: bool) -> Iterator[tuple[Element, bool]]:
    """A graph and those nested in it, each with whether its edges are directed by default."""
    directed = graph.get("edgedefault", "directed" if directed else "") == "directed"
    yield graph, directed
    for nested in graph.iterfind("*/{*}graph"):
        yield from _graphs(nested, directed)
