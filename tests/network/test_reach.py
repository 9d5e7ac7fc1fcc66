import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.network.reach import WORKABLE_ORDER, covering_order, hops
from tests.network.examples import RING, networks, plain_table


def test_hops_run_either_way_stop_at_the_limit_and_skip_links():
    assert list(hops(RING, [0], 2).items()) == [(0, 0), (1, 1), (2, 2)]
    assert hops(RING, [0], 2, upstream=True) == {0: 0, 4: 1, 3: 2}
    assert hops(RING, [0, 3], 9, without={RING.find("2", "3")}) == {0: 0, 3: 0, 1: 1, 4: 1}


@pytest.mark.parametrize(
    ("sensors", "degree", "order"), [("23", 1, 4), ("24", 1, 3), ("12345", 2, 2), ("2", 5, 5)]
)
def test_the_order_for_the_ring(sensors, degree, order):
    assert covering_order(RING, list(sensors), degree) == order


@given(networks(), st.integers(1, 2), st.integers(1, 2))
def test_the_covering_order_is_the_least_that_sees_all_that_can_be_seen(network, degree, sensors):
    def seen(order):
        return plain_table(network, degree, order)[:sensors].any(axis=0).sum()

    least = next(order for order in range(degree, 9) if seen(order) == seen(WORKABLE_ORDER))
    assert covering_order(network, network.nodes[:sensors], degree) == least
