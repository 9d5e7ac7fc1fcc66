"""The page in headless Chromium, served by the daemon's own web application."""

from urllib.parse import urlsplit

import msgspec
import pytest

from tests.service.web.page.browser import Browser
from tests.service.web.page.scenes import (
    announce,
    during_planned_work,
    failure,
    grid,
    health,
    learning_and_weakened,
    ring,
    served,
    watching,
)
from tests.support import free_port

MARKUP, QUOTES, ACCENTS = "<img src=x onerror=alert(1)>", """O'Neil "B" & #2""", "Pompe à eau Zürich"
NAMES = (MARKUP, QUOTES, ACCENTS, "</title><script>alert(2)</script>", "__proto__")


@pytest.fixture(scope="module")
def browser():
    with Browser() as chromium:
        yield chromium


@pytest.fixture(scope="module")
def large():
    network = grid(100)
    states = dict.fromkeys(network.nodes, "up") | {"r90c90": "silent"}
    alarm = failure(("r40c50", "r40c51"), ("r39c51", "r40c51"))
    return watching(network, network.nodes, [alarm], health=health(states))


def test_a_failure_appears_without_a_reload_and_with_its_evidence(browser):
    view = watching()
    with served(view) as url:
        browser.open(url)
        assert browser.texts("#headline") == ["No failure seen"]
        assert len(browser.texts(".link.watched")) == 5
        announce(view, failure(("1", "2")))
        browser.wait_for(".plot .fit")
        assert browser.title == "Link 1→2 failed · linkmon"
        assert browser.texts(".link.failed title") == ["1→2: failed"]
        assert "2 lost 2 a second" in browser.texts(".sentence")[0]
        assert browser.element(".plot .fit").rect["height"] > 20
        assert browser.complaints() == []
        fetched = browser.execute_script("return performance.getEntriesByType('resource').map(e => e.name)")
        assert {urlsplit(address).netloc for address in fetched} == {urlsplit(url).netloc}


def test_names_with_markup_quotes_and_accents_stay_text(browser):
    view = watching(ring(NAMES), NAMES, [failure((QUOTES, ACCENTS)), failure(("__proto__", MARKUP), id=2)])
    with served(view) as url:
        browser.open(url)
        browser.wait_for("figcaption", f"Sensor {MARKUP}:")
        assert browser.texts("#sensor-list .name") == list(NAMES)
        assert browser.texts(".event .title")[1] == f"Link {QUOTES}→{ACCENTS} failed"
        assert sorted(browser.texts(".node title")) == sorted(f"{name}: sensor up" for name in NAMES)
        assert {QUOTES, ACCENTS} <= set(browser.texts("#drawing text"))

        browser.element("#search").send_keys("A EAU zurich")
        browser.wait_for("#matches button", ACCENTS)
        browser.element("#search").clear()
        browser.element("#search").send_keys(QUOTES + "\n")
        browser.wait_for(".node:has(.halo) title", QUOTES)
        assert browser.texts("body img, body script") == []
        assert browser.complaints() == []


def test_a_refresh_keeps_scroll_selection_and_what_is_unfolded(browser):
    view = watching(alarms=[failure(("1", "2"))])
    for number in range(2, 30):
        announce(view, failure(id=number, kind="disturbance", node="3"), opens=False)
    with served(view) as url:
        browser.open(url)
        browser.wait_for(".plot")
        browser.element('[data-id="1"] summary').click()
        browser.element('[data-id="10"] summary').click()
        browser.wait_for('[data-id="10"] .evidence', "not at hand")
        sentence = browser.element('[data-id="10"] .sentence')
        browser.execute_script(
            "arguments[0].scrollIntoView(); getSelection().selectAllChildren(arguments[0])", sentence
        )
        state = "return [Math.round(arguments[0].getBoundingClientRect().top), String(getSelection())]"
        top, selected = browser.execute_script(state, sentence)
        assert "node 3" in selected
        assert browser.execute_script("return scrollY") > 500

        announce(view, failure(id=30, kind="sensor_fault", node="2"), opens=False)
        browser.wait_for('[data-id="30"]')
        assert browser.execute_script(state, sentence) == [pytest.approx(top, abs=1), selected]
        assert browser.texts("[open] .advice") == ["Event 10."]


def test_a_revision_replaces_the_event_and_its_plot(browser):
    view = watching(alarms=[failure(("1", "2"), ("2", "3"))])
    with served(view) as url:
        browser.open(url)
        browser.wait_for("figcaption", "Sensor 2")
        assert browser.texts(".odds") == ["50%", "50%"]
        revised = failure(("2", "3"))
        announce(view, msgspec.structs.replace(revised, reported_at_ns=revised.reported_at_ns + 1))
        browser.wait_for("figcaption", "Sensor 3")
        assert browser.texts(".event .title") == ["Link 2→3 failed"]
        assert browser.texts(".link.suspected") == []


def test_the_page_says_when_it_has_lost_the_daemon_and_recovers(browser):
    view, port = watching(), free_port()
    with served(view, port) as url:
        browser.open(url)
    browser.wait_for("#headline", "This page has lost the daemon")
    assert "when it said: No failure seen" in browser.texts("#notes")[0]
    assert not browser.element("#figures").is_displayed()
    alive = []
    with served(view, port, alive=lambda: bool(alive)):
        browser.wait_for("#notes", "the engine is stalled")
        alive.append(True)
        browser.wait_for("#headline", "No failure seen")
        assert browser.texts(".stale") == []


def test_ten_thousand_nodes_show_the_alarm_and_then_any_node(browser, large):
    with served(large) as url:
        browser.open(url)
        assert len(browser.texts(".link.suspected")) == 2
        assert {"r40c50", "r40c51", "r39c51"} == set(browser.texts("#drawing .involved"))
        assert browser.texts("#sensor-list .name")[0] == "r90c90"
        assert len(browser.texts("body *")) < 2000

        browser.element("#search").send_keys("r7c7\n")
        browser.wait_for("#extent", "around node r7c7.")
        browser.execute_script(
            "return [...document.querySelectorAll('.node')].find(n => n.textContent.startsWith('r7c8:'))"
        ).click()
        browser.wait_for("#extent", "around node r7c8.")
        browser.element(".event button").click()
        browser.wait_for("#extent", "around event 1.")
        browser.element("#reset").click()
        browser.wait_for("#extent", "around the open alarm.")
        assert browser.complaints() == []


def test_a_phone_needs_no_sideways_scrolling_even_for_long_names(browser):
    names = [f"plant_north_hall_{n}_cooling_circuit_return_pump_{n}" for n in range(5)]
    with served(watching(ring(names), names, [failure(names[:2])])) as url:
        browser.open(url, 360, 740)
        browser.wait_for(".plot")
        excess = "const e = document.querySelector(arguments[0]); return e.scrollWidth - e.clientWidth"
        assert [browser.execute_script(excess, part) for part in ("html", ".scroller")] == [0, 0]


def test_the_page_works_under_a_path_prefix(browser):
    with served(watching(alarms=[failure(("1", "2"))]), prefix="/plant/linkmon") as url:
        browser.open(url)
        browser.wait_for(".plot")
        assert browser.complaints() == []


def test_an_alerts_link_on_a_phone_shows_its_event_beside_plans_labels_and_notes(browser):
    text = f"{MARKUP} {'long_' * 12}"
    with served(during_planned_work(text)) as url:
        browser.open(f"{url}?event=1", 360, 740)
        browser.wait_for("figcaption", f"Sensor {text} [m]:")
        assert browser.texts(".event .badge") == ["planned", "acknowledged"]
        assert browser.texts("[open] .title") == [f"Link 1→{text} failed"]
        assert (
            browser.execute_script(
                "return arguments[0].getBoundingClientRect().top", browser.element("[open]")
            )
            < 600
        )
        assert browser.texts("#headline") == [f"Link {text} (3→4) failed"]
        assert browser.texts(".remark")[1].endswith(f"UTC: {text}")
        assert [row.endswith(text) for row in browser.texts("#plan-list li")] == [True, False]
        assert [len(browser.texts(f".link.{state}")) for state in ("off", "planned", "failed")] == [1, 1, 1]
        excess = "return document.documentElement.scrollWidth - document.documentElement.clientWidth"
        assert (browser.execute_script(excess), browser.texts("body img")) == (0, [])

        browser.open(f"{url}?event=77", 360, 740)
        assert "Event 77 is not among" in browser.texts("#event-notice")[0]
        browser.get(f"{url}runbook")
        assert (browser.execute_script(excess), browser.complaints()) == (0, [])


@pytest.mark.parametrize("width", [1280, 360])
def test_progress_notes_and_strengths_with_their_ranges(browser, width):
    text = f"{MARKUP} {'long_' * 12}"
    with served(learning_and_weakened(text)) as url:
        browser.open(url, width)
        assert browser.texts("#notes li")[1:] == [
            text,
            "Weakened: 1 link.",
            "Learning: 40% done, about 90 min left.",
        ]
        assert browser.element("#progress").get_property("value") == 0.4
        assert "calibrating, 40%" in browser.texts("#sensor-list td")
        assert browser.texts("#strength-list .value") == ["down", "50% ± 20, weakened", "104% ± 12"]
        assert browser.element("#strength-extent").text.endswith("It is unknown for 2 of 5 links.")
        assert browser.texts(".suspected .title") == [f"{text} (2→3)"]
        scale, bar = (browser.element(f"#strength-list .suspected {part}").rect for part in ("svg", ".range"))
        ends = [1.5 * (x - scale["x"]) / scale["width"] for x in (bar["x"], bar["x"] + bar["width"])]
        assert ends == pytest.approx([0.3, 0.7], abs=0.02)
        assert browser.element("#strength-axis").rect["x"] == pytest.approx(scale["x"], abs=1)
        excess = "return document.documentElement.scrollWidth - document.documentElement.clientWidth"
        assert (browser.execute_script(excess), browser.texts("body img"), browser.complaints()) == (
            0,
            [],
            [],
        )
