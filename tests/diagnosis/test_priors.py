import pytest

from monitor.diagnosis import priors
from monitor.identification.changes import Changes, Effect


def test_only_a_slow_and_faint_change_may_be_the_balances_own_error():
    assert priors.misfit(rows=200, late=0, before=2000, excess=1.5) > 0.1
    assert priors.misfit(rows=200, late=0, before=2000, excess=200) < 1e-3
    assert priors.misfit(rows=1, late=2, before=2000, excess=1.5) < 1e-3


def test_that_is_likelier_after_a_short_record_and_when_noticed_late():
    usual = priors.misfit(rows=50, late=0, before=2000, excess=2)
    assert priors.misfit(rows=50, late=0, before=60, excess=2) > 5 * usual
    assert priors.misfit(rows=300, late=0, before=900, excess=1.5) > 1
    assert priors.misfit(rows=50, late=600, before=2000, excess=2) > 1


def test_the_odds_of_a_load_step_do_not_depend_on_how_wide_rows_have_grown_yet():
    def odds(steps, room):
        changes = Changes()
        for number in range(steps):
            changes.put(number, {0: Effect(0, 0, load=1.0)})
        return priors.load_odds(changes, 0, 5, 4096, (), room=room)

    assert odds(10, room=4) == pytest.approx(odds(40, room=1), rel=0.01)


def test_a_young_record_does_not_show_that_loads_never_step():
    def odds(rows, room):
        return priors.load_odds(Changes(), 0, 5, rows, (), room=room)

    assert odds(1200, room=4) > 1
    assert odds(3000, room=1) < 0.25


def test_two_loads_step_at_once_as_often_as_their_rate_says():
    assert priors.coincidence(rows=1, rate=1e-3) > 5 * priors.coincidence(rows=1, rate=0)


def test_the_plants_own_steps_show_whether_flows_go_on_moving():
    def chance(restless):
        changes = Changes()
        for number in range(20):
            changes.put(number, {0: Effect(0, 0, step=1.0, load=1.0, restless=restless)})
        return priors.restless(changes, ())

    assert 0 < 5 * chance(0.0) < priors.restless(Changes(), ()) < chance(1.0) / 5
