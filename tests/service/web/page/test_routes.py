"""The page over HTTP."""

import http.client
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from urllib.parse import urlsplit

import pytest

from monitor.service.web.page import routes
from tests.service.web.page.scenes import failure, served, watching


@pytest.fixture(scope="module")
def url():
    with served(watching(alarms=[failure(("1", "2"))])) as address:
        yield address


def request(url, path, method="GET"):
    with closing(http.client.HTTPConnection(urlsplit(url).netloc, timeout=60)) as connection:
        connection.request(method, path)
        response = connection.getresponse()
        response.read()
        return response


@pytest.mark.parametrize("path", ["/", "/page/main.js", "/page/status", "/page/plots?event=1"])
def test_every_part_is_read_only_and_under_a_strict_policy(url, path):
    response = request(url, path)
    policy = response.headers["Content-Security-Policy"]
    assert response.status == 200
    assert policy.startswith("default-src 'none';")
    assert "unsafe" not in policy
    assert request(url, path, "POST").status == 405


@pytest.mark.parametrize(
    ("path", "code"),
    [
        ("/page/plots?event=2", 404),
        ("/page/plots", 404),
        ("/page/plots?event=one", 400),
        ("/page/status?event=" + "9" * 5000, 400),
        ("/page/status?node=%ff&search=%ff%00", 200),
        ("/page/status?kind=odd", 400),
        ("/page/status?zone=Mars&page=999&link=[1,2]", 200),
        ("/page/plots?link=[[]]", 400),
        ("/page/plots?node=2&span=nan", 400),
        ("/page/plots?event=1&span=inf&start=-inf", 200),
        ("/page/routes.py", 404),
    ],
    ids=lambda value: str(value)[:30],
)
def test_odd_requests_get_a_plain_answer(url, path, code):
    assert request(url, path).status == code


def test_a_slow_page_does_not_hold_up_a_scrape(url, monkeypatch):
    begun, release = threading.Event(), threading.Event()
    monkeypatch.setattr(routes, "status", lambda *_, **__: begun.set() or release.wait(120))
    with ThreadPoolExecutor() as pool:
        page = pool.submit(request, url, "/page/status")
        try:
            assert begun.wait(60)
            assert request(url, "/metrics").status == 200
            assert not page.done()
        finally:
            release.set()
