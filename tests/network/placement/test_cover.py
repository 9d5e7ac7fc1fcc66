from itertools import combinations

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor import Dynamics, InputError, Network
from monitor.network.placement import place
from tests.network.examples import RING, networks


def learned(network, sensors):
    def whole(head):
        return all(
            node in sensors for node in network.nodes if node == head or network.find(node, head) is not None
        )

    return sum(whole(head) or (not network.directed and whole(tail)) for tail, head, *_ in network.links)


def both_ends(network, sensors):
    return sum(tail in sensors and head in sensors for tail, head, *_ in network.links)


@pytest.mark.parametrize(("degree", "goal", "count"), [(1, "learn", learned), (0, "isolate", both_ends)])
@settings(max_examples=25)
@given(network=networks(), budget=st.none() | st.integers(0, 5), banned=st.integers(0, 1))
def test_the_optimum_is_that_of_exhaustive_search(degree, goal, count, network, budget, banned):
    existing, *free = network.nodes[banned:]
    options = {"existing": [existing], "forbidden": network.nodes[:banned], "budget": budget}
    greedy, best = (
        place(network, Dynamics(degree), 1, goal, method=how, **options) for how in ("greedy", "optimal")
    )
    sizes = range(1 + (len(free) if budget is None else budget))
    most, fewest = max(
        (count(network, {existing, *new}), -size) for size in sizes for new in combinations(free, size)
    )
    assert best.optimal and (count(network, best.sensors), len(best.sensors)) == (most, 1 - fewest)
    possible = count(network, [existing, *free])
    for plan in (greedy, best):
        left = plan.survey.unlearned if goal == "learn" else plan.undetectable
        assert len(left) == len(network.links) - count(network, plan.sensors)
        assert plan.goal_met == (count(network, plan.sensors) == possible)
        assert existing in plan.sensors and set(plan.sensors) <= {existing, *free}
        assert len(plan.sensors) - 1 in sizes and (budget is not None or plan.goal_met)
        assert not plan.goal_met or plan.lower_bound <= len(plan.sensors)


def test_a_small_budget_goes_to_the_balance_that_holds_most_links():
    links = [*combinations("abcd", 2), ("d", "e"), ("e", "f"), ("f", "g")]
    assert place(Network(links, directed=False), Dynamics(), 2, "learn", budget=4).sensors == tuple("abcd")


def test_options_about_orders_are_refused():
    with pytest.raises(InputError, match="redundant is about jump orders"):
        place(RING, Dynamics(), 2, "learn", redundant=True)
