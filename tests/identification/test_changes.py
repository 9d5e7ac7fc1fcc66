import numpy as np
import pytest

from monitor.identification.changes import Changes, Effect, progress
from monitor.identification.table import Table


def table(rows):
    made = Table(1)
    made.restart(0, 10, rows)
    return made


def test_progress_is_the_mean_of_the_ramp_over_each_row():
    fine = np.clip((np.arange(-0.5, 9.5, 0.001) + 0.0005 - 2.3) / 4.1, 0, 1).reshape(10, -1).mean(axis=1)
    assert progress(np.arange(10.0), 2.3, 6.4)[:, 0] == pytest.approx(fine, abs=1e-5)


def test_a_links_share_follows_its_events_and_outlives_the_rows():
    changes = Changes()
    changes.put(1, {0: Effect(100, 100, ((7, 1.0, 0.0),))})
    changes.put(2, {0: Effect(200, 200, ((7, 0.0, 0.5),))})
    changes.put(3, {0: Effect(250, 250, step=1.0, load=1.0)})
    rows = [5, 15, 29]
    assert list(changes.history(0, [7], table(30), 30, 1, ()).shares[rows, 0]) == [1, 0, 0.5]
    assert list(changes.history(0, [7], table(30), 30, 1, [2]).shares[rows, 0]) == [1, 0, 0]
    changes.expire_node(0, 1000)
    assert (changes.shares(0, 1000), list(changes.by_event), changes.load_steps) == ({7: 0.5}, [2], 0)


def test_a_long_outage_does_not_push_out_the_past():
    made = table(100)
    made.values[0, :100] = 1.0
    made.extend(10**9)
    assert (made.end, made.dropped, np.nansum(made.values[0, : made.count])) == (10**9, 0, 100)
    assert made.time(made.position(5 * 10**8)) == 5 * 10**8


def test_a_load_step_that_has_left_the_table_counts_a_little_and_then_not_at_all():
    changes = Changes()
    changes.put(1, {0: Effect(10, 10, step=1.0, load=1.0)})
    changes.expire_node(0, 100, span=100)
    faded = changes.load_count(0, ())
    assert 0 < faded[0] == faded[1] < 0.1
    changes.expire_node(0, 200, span=100)
    assert changes.load_count(0, ()) == faded
    changes.expire_node(0, 2000, span=100)
    assert changes.load_count(0, ()) == (0, 0) and not changes.by_event


def test_only_later_slow_or_faint_moves_of_a_load_may_be_sequels():
    changes = Changes()
    effects = [
        Effect(0, 90),
        Effect(200, 201, load=1.0),
        Effect(150, 400),
        Effect(150, 400, ((0, 1.0, 0.0),)),
        Effect(150, 400, unknown=True),
        Effect(500, 900),
        Effect(300, 301),
        Effect(300, 301, misread=True),
    ]
    for number, effect in enumerate(effects):
        changes.put(number, {0: effect})
    assert changes.sequels(0, after=100, longer=8, without={5}) == {2, 6}


def test_an_events_echoes_are_the_later_ones_at_its_nodes_and_time_that_change_no_link():
    changes, shut = Changes(), ((0, 1.0, 0.0),)
    changes.put(1, {0: Effect(10, 20)})
    changes.put(2, {0: Effect(10, 20, shut), 1: Effect(10, 20, shut)})
    changes.put(3, {1: Effect(15, 40)})
    changes.put(4, {2: Effect(10, 20)})
    changes.put(5, {0: Effect(30, 40)})
    changes.put(6, {0: Effect(10, 20, shut)})
    assert changes.later_at_same_nodes(2, 10, 20) == {3}
