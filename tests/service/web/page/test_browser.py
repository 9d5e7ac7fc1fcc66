"""The page in headless Chromium, served by the daemon's own web application."""

import re
from datetime import datetime
from urllib.parse import urlsplit
from urllib.request import urlopen
from zoneinfo import ZoneInfo

import msgspec
import pytest
from selenium.webdriver import ActionChains
from selenium.webdriver.support.select import Select

from monitor.diagnosis.events import Candidate
from monitor.network.graph import Network
from monitor.service.settings import LabelSettings
from monitor.service.wording import Wording
from tests.service.web.page.browser import Browser
from tests.service.web.page.scenes import (
    NOW,
    announce,
    dated,
    during_planned_work,
    failure,
    grid,
    health,
    learning_and_weakened,
    ring,
    served,
    watching,
    works,
)
from tests.support import free_port, wait_until

PHONE, WIDTHS = (360, 640), [360, 1280]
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
        browser.wait_for(".uplot")
        assert browser.title == "Link 1→2 failed · linkmon"
        assert browser.texts(".link.failed title") == ["1→2: failed"]
        assert "2 lost 2 a second" in browser.texts(".grounds")[0]
        assert browser.texts(".u-label") == ["time", "readings", "expected"]
        assert "2: derivative 1 jumped by -2 ± 0.05" in browser.texts(".measurements li")
        assert not browser.element(".measurements li").is_displayed()
        assert browser.complaints() == []
        fetched = browser.execute_script("return performance.getEntriesByType('resource').map(e => e.name)")
        assert {urlsplit(address).netloc for address in fetched} == {urlsplit(url).netloc}


def test_names_with_markup_quotes_and_accents_stay_text(browser):
    view = watching(ring(NAMES), NAMES, [failure((QUOTES, ACCENTS)), failure(("__proto__", MARKUP), id=2)])
    with served(view) as url:
        browser.open(url)
        browser.wait_for("figcaption", MARKUP)
        assert browser.texts("#sensor-list .name") == list(NAMES)
        assert browser.texts(".event .title")[1] == f"Link {QUOTES}→{ACCENTS} failed"
        assert sorted(browser.texts(".node title")) == sorted(f"{name}: sensor up" for name in NAMES)
        assert {QUOTES, ACCENTS} <= set(browser.texts("#drawing text"))

        browser.element("#search").send_keys("A EAU zurich")
        browser.wait_for("#matches button", ACCENTS)
        browser.element("#search").clear()
        browser.element("#search").send_keys(QUOTES + "\n")
        browser.wait_for(".node:has(.halo) title", QUOTES)
        assert browser.texts("img:not(#map img), body script") == []
        assert browser.complaints() == []


def test_a_refresh_keeps_scroll_selection_and_what_is_unfolded(browser):
    view = watching(alarms=[failure(("1", "2"))])
    for number in range(2, 20):
        announce(view, failure(id=number, kind="disturbance", node="3"), opens=False)
    with served(view) as url:
        browser.open(url, 800)
        browser.wait_for(".uplot")
        browser.element('[data-id="1"] summary').click()
        browser.element('[data-id="10"] summary').click()
        browser.wait_for('[data-id="10"] .evidence', "No readings are at hand")
        sentence = browser.element('[data-id="10"] .title')
        browser.execute_script(
            "arguments[0].scrollIntoView(); getSelection().selectAllChildren(arguments[0])", sentence
        )
        state = "return [Math.round(arguments[0].getBoundingClientRect().top), String(getSelection())]"
        top, selected = browser.execute_script(state, sentence)
        assert "load at 3" in selected
        assert browser.execute_script("return scrollY") > 300

        announce(view, failure(id=20, kind="sensor_fault", node="2"), opens=False)
        browser.wait_for('[data-id="20"]')
        assert browser.execute_script(state, sentence) == [pytest.approx(top, abs=1), selected]
        assert browser.texts("[open] .measurements li") == ["Event 10"]


def test_a_revision_replaces_the_event_and_its_plot(browser):
    view = watching(alarms=[failure(("1", "2"), ("2", "3"))])
    with served(view) as url:
        browser.open(url)
        browser.wait_for("figcaption", "2")
        assert browser.texts(".odds") == ["50%", "50%"]
        revised = failure(("2", "3"))
        announce(view, msgspec.structs.replace(revised, reported_at_ns=revised.reported_at_ns + 1))
        browser.wait_for("figcaption", "3")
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
        assert browser.element("#figures").is_displayed()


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
        browser.click(".event .locate")
        browser.wait_for("#extent", "around event 1.")
        browser.element("#reset").click()
        browser.wait_for("#extent", "around the open alarm.")
        assert browser.complaints() == []


def test_a_phone_needs_no_sideways_scrolling_even_for_long_names(browser):
    names = [f"plant_north_hall_{n}_cooling_circuit_return_pump_{n}" for n in range(5)]
    with served(watching(ring(names), names, [failure(names[:2])])) as url:
        browser.open(url, 360, 740)
        browser.wait_for(".uplot")
        excess = "const e = document.querySelector(arguments[0]); return e.scrollWidth - e.clientWidth"
        assert [browser.execute_script(excess, part) for part in ("html", ".scroller")] == [0, 0]


def test_the_page_works_under_a_path_prefix(browser):
    with served(watching(alarms=[failure(("1", "2"))]), prefix="/plant/linkmon") as url:
        browser.open(url)
        browser.wait_for(".uplot")
        assert browser.complaints() == []


def test_an_alerts_link_on_a_phone_shows_its_event_beside_plans_labels_and_notes(browser):
    text = f"{MARKUP} {'long_' * 12}"
    with served(during_planned_work(text)) as url:
        browser.open(f"{url}?event=1", 360, 740)
        browser.wait_for("figcaption", f"{text} [m]")
        assert browser.texts(".event .badge") == ["planned", "acknowledged"]
        assert browser.texts("[open] .title") == [f"Link 1→{text} failed"]
        assert (
            browser.execute_script(
                "return arguments[0].getBoundingClientRect().top", browser.element("[open]")
            )
            < 600
        )
        assert browser.texts("#headline") == [f"Link {text[:14]}…{text[-13:]} failed"]
        assert browser.texts("#remark")[0].startswith("Acknowledged by ada at 20")
        assert browser.texts(".remark")[1].endswith(f"UTC: {text}")
        assert [row.endswith(text) for row in browser.texts("#plan-list li")] == [True, False]
        assert [len(browser.texts(f".link.{state}")) for state in ("off", "planned", "failed")] == [1, 1, 1]
        excess = "return document.documentElement.scrollWidth - document.documentElement.clientWidth"
        assert (browser.execute_script(excess), browser.texts("img:not(#map img)")) == (0, [])

        browser.open(f"{url}?event=77", 360, 740)
        assert "Event 77 is not among" in browser.texts("#event-notice")[0]
        browser.get(f"{url}runbook")
        assert (browser.execute_script(excess), browser.complaints()) == (0, [])


@pytest.mark.parametrize("width", [1280, 360])
def test_progress_notes_and_strengths_with_their_ranges(browser, width):
    text = f"{MARKUP} {'long_' * 12}"
    with served(learning_and_weakened(text)) as url:
        browser.open(url, width)
        assert browser.texts("#notes li") == [
            "Sensor 3 is still learning.",
            text,
            f"Weakened: {text[:14]}…{text[-13:]}.",
            "Learning: 40% done, about 90 min left.",
        ]
        assert browser.element("#progress").get_property("value") == 0.4
        assert "still learning, 40%" in browser.texts("#sensor-list td")
        assert browser.texts("#link-list .value") == ["50% ± 20, weakened", "", "104% ± 12", "down", ""]
        assert browser.texts(".suspected .name") == [f"{text} (2→3)"]
        scale, bar = (browser.element(f"#link-list .suspected {part}").rect for part in ("svg", ".range"))
        ends = [1.5 * (x - scale["x"]) / scale["width"] for x in (bar["x"], bar["x"] + bar["width"])]
        assert ends == pytest.approx([0.3, 0.7], abs=0.02)
        assert browser.element("#strength-axis").rect["x"] == pytest.approx(scale["x"], abs=1)
        excess = "return document.documentElement.scrollWidth - document.documentElement.clientWidth"
        assert (browser.execute_script(excess), browser.texts("img:not(#map img)"), browser.complaints()) == (
            0,
            [],
            [],
        )


def test_a_phones_first_screen_says_what_when_how_sure_and_what_to_do(browser):
    view, label = works(), "Rising main from the old treatment works to the reservoir on the hill, " * 2
    view.wording = Wording(
        LabelSettings({"r4c5": "town"}, (("P7", label),), {"r4c5": "m"}), network=view.network
    )
    alarm = dated(failure(("r4c4", "r4c5"), id=200), 720)
    announce(view, msgspec.structs.replace(alarm, candidates=(Candidate("r4c4", "r4c5", 0.78, name="P7"),)))
    with served(view) as url:
        browser.open(f"{url}?event=200", *PHONE, zone="Asia/Tokyo")
        headline, when, grounds = (browser.texts(part)[0] for part in ("#headline", "#when", "#grounds"))
        assert headline.startswith("Link Rising main") and headline.endswith("probably failed")
        local = datetime.fromtimestamp(int(alarm.time), ZoneInfo("Asia/Tokyo"))
        assert re.fullmatch(rf"At {local:%Y-%m-%d %H:%M:%S} JST, \d\d min ago", when)
        assert grounds == "Compared with what was expected, town lost 2 m a second. This is likely (78%)."
        assert browser.lines("#headline")[0] <= 3
        assert all(map(browser.is_on_first_screen, ("#when", "#advice a", "#grounds", "#to-plots")))
        assert browser.execute_script("return scrollY") == 0
        assert set(browser.lines("#sensor-list .name")) == {1}
        browser.click("#advice a")
        browser.wait_for(":target", "LinkmonLinkFailed")
        assert browser.texts("article h2")[0] == "Runbook"


@pytest.mark.parametrize("width", WIDTHS)
def test_yesterdays_alarms_come_first_and_say_how_they_ended(browser, width):
    with served(works()) as url:
        browser.open(url, width)
        size = len(browser.texts(".event"))
        assert browser.texts(".event .badge")[:3] == ["cleared", "repaired", ""]
        cleared, repaired = browser.texts(".event .remark")[:2]
        assert cleared.startswith("Cleared by ada at 20") and repaired.endswith("(r8c1–r8c2) came back.")
        assert browser.texts("#event-extent") == [f"1–{size} of 123, alarms first."]
        browser.click("#next")
        browser.wait_for("#event-extent", f"{size + 1}–{2 * size} of 123")
        Select(browser.element("#kind")).select_by_visible_text("Alarms")
        wait_until(lambda: browser.texts(".event .badge") == ["cleared", "repaired"])
        browser.element("#search").send_keys("mill lane")
        wait_until(lambda: browser.texts(".event .badge") == ["repaired"])
        assert browser.complaints() == []


@pytest.mark.parametrize("width", WIDTHS)
def test_any_link_is_found_by_its_labels_and_shows_days_of_both_ends_with_zoom(browser, width):
    def window_becomes(span):
        def agreed():
            windows = {tuple(chart["window"]) for chart in browser.charts("#subject")}
            return [
                (start, end)
                for start, end in windows
                if len(windows) == 1 and abs(end - start - span) < span / 20
            ]

        return wait_until(agreed, f"one window of {span} s", timeout=30)[0]

    with served(works()) as url:
        browser.open(url, width, zone="Asia/Tokyo")
        browser.element("#search").send_keys("lodz")
        browser.wait_for("#matches button", "Łódź tower (r4c4)")
        assert "Link P7 (Łódź tower→town)" in browser.texts("#matches button")
        browser.element("#search").send_keys("-town p7\n")
        browser.wait_for("#subject figcaption", "town [m]")
        assert browser.texts("#subject figcaption") == ["Łódź tower [m]", "town [m]"]
        assert browser.texts("#link-list .name") == ["P7 (Łódź tower→town)"]
        assert "P7" in browser.texts("#drawing .label")

        browser.click('#subject [aria-label="Show a day"]')
        start, end = window_becomes(86_400)
        assert end == pytest.approx(NOW / 1e9)
        assert all(chart["data"][0][0] <= start for chart in browser.charts("#subject"))
        local = datetime.fromtimestamp(int(end), ZoneInfo("Asia/Tokyo"))
        assert browser.texts("#subject .window")[0].endswith(f" to {local:%Y-%m-%d %H:%M:%S}")
        browser.click('#subject [aria-label="Zoom in"]')
        window_becomes(28_800)
        area = browser.element("#subject .u-over")
        ActionChains(browser).drag_and_drop_by_offset(area, area.rect["width"] // 4, 0).perform()
        window_becomes(7_200)
        excess = "return document.documentElement.scrollWidth - document.documentElement.clientWidth"
        assert (browser.execute_script(excess), browser.complaints()) == (0, [])

        browser.click("#close")
        browser.wait_for("#sensor-list .name", "intake")
        browser.click("#sensor-list .name")
        browser.wait_for("#subject figcaption", "intake [m]")


def test_the_banner_shows_a_change_that_is_being_checked_and_names_a_silent_sensor(browser):
    view, change = works(), failure(id=200, kind="disturbance", node="r4c5", reason="weighing")
    announce(view, change, opens=False)
    view.weighing, view.health = {200: change}, health(view.health.sensors | {"r0c0": "silent"}, [0])
    with served(view) as url:
        browser.open(url, *PHONE)
        assert browser.texts("#headline") == ["Something changed at town, and the cause is not known yet"]
        assert browser.element("body").get_attribute("data-level") == "checking"
        assert browser.texts("#notes li") == [
            "Partly blind: 1 link unwatched.",
            "Sensor intake is silent.",
            "Not watched, as a sensor that it needs is lost: intake–r0c1.",
        ]


def test_a_network_with_coordinates_has_a_map_with_the_candidates_shaded(browser, tmp_path):
    streets = grid(12)
    places = {node: tuple(map(float, re.findall(r"\d+", node)))[::-1] for node in streets.nodes}
    network = Network(streets.links, directed=False, coordinates=places)
    alarm = failure(("r4c5", "r4c6"), ("r3c6", "r4c6"), kind="leak", flow=4.5, radius=150.0)
    with served(watching(network, network.nodes[::13], [alarm])) as url:
        browser.open(url)
        image = browser.element("#map img")
        wait_until(lambda: image.get_property("naturalWidth"), "the map")
        browser.save_screenshot(tmp_path / "page.png")
        assert urlopen(image.get_property("src")).read().count(b'stroke="#cf1f2e"') == 3
        assert "within 150 m" in browser.element("body").text and browser.complaints() == []
