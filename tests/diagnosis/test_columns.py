from types import SimpleNamespace

from hypothesis import given
from hypothesis import strategies as st

from monitor import DetectorSettings, Dynamics, Event, Network
from monitor.diagnosis.context import Context
from monitor.diagnosis.events import Candidate
from monitor.diagnosis.evidence.jumps.columns import Columns
from monitor.diagnosis.link_states import LinkStates
from monitor.samples import Channels
from tests.network.examples import networks, plain_table


@given(networks(), st.integers(1, 2), st.integers(1, 3), st.booleans())
def test_local_columns_are_those_of_the_working_graphs_table(network, degree, steps, damaged):
    links, z, nodes = LinkStates(network), degree * steps, range(len(network.nodes))
    if damaged:
        links.record(Event(1, "link_failure", 0, 0, (Candidate(*network.links[-1][:2], 1.0),), {}, ()))
    working = Network(
        network.links[: len(network.links) - damaged], directed=network.directed, nodes=network.nodes
    )
    table, channels = plain_table(working, degree, z), Channels(network.nodes)
    context = Context(
        network, Dynamics(degree), channels, len(channels), z, DetectorSettings(), SimpleNamespace(), links
    )
    for sensor in nodes:
        hypotheses = Columns(context, sensor, nodes).of_orders(range(z + 1), ())
        found = {c.changes[0].link: c.column(z) for c in hypotheses if c.kind == "failure" and c.node is None}
        assert found == {
            link: frozenset((node, order) for node, order in enumerate(column) if order)
            for link, column in enumerate(table.T)
            if column[sensor]
        }
