"""Headless Chromium, as installed on the system, able to reach nothing but loopback."""

import os

from selenium import webdriver

from tests.support import require, wait_until

_FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--disable-dev-shm-usage",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)


class Browser(webdriver.Chrome):
    def __init__(self):
        options = webdriver.ChromeOptions()
        options.binary_location = require("chromium")
        options.set_capability("goog:loggingPrefs", {"browser": "WARNING"})
        for flag in _FLAGS:
            options.add_argument(flag)
        if os.geteuid() == 0:
            options.add_argument("--no-sandbox")
        # Given a driver's path, Selenium neither downloads one nor reports statistics.
        super().__init__(options, webdriver.ChromeService(require("chromedriver")))

    def open(self, url, width=1280, height=800, zone="UTC"):
        """Load the page, with an empty console, and wait for the daemon's first answer."""
        self.get("about:blank")
        self.complaints()
        screen = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        self.execute_cdp_cmd("Emulation.setTimezoneOverride", {"timezoneId": zone})
        self.get(url)
        self.wait_for("#drawing .node")

    def texts(self, selector):
        """Read in one step, so that a refresh cannot come between finding and reading."""
        script = "return [...document.querySelectorAll(arguments[0])].map(element => element.textContent)"
        return self.execute_script(script, selector)

    def wait_for(self, selector, text=""):
        wait_until(
            lambda: any(text in found for found in self.texts(selector)),
            f"{text!r} in {selector}",
            timeout=60,
        )

    def element(self, selector):
        return self.find_element("css selector", selector)

    def click(self, selector):
        self.element(selector).click()

    def charts(self, within):
        """Of each plot in an element: the window of time that it shows, and the data that it was given."""
        script = """return [...document.querySelectorAll(arguments[0] + ' figure')].map(({chart}) =>
            ({window: [chart.scales.x.min, chart.scales.x.max], data: chart.data}))"""
        return self.execute_script(script, within)

    def is_on_first_screen(self, selector):
        script = """const box = arguments[0].getBoundingClientRect();
            return box.height > 0 && box.bottom + scrollY <= innerHeight"""
        return self.execute_script(script, self.element(selector))

    def lines(self, selector):
        """How many lines of text each of these elements takes."""
        script = """return [...document.querySelectorAll(arguments[0])].map(element => {
            const range = document.createRange();
            range.selectNodeContents(element);
            return range.getClientRects().length;
        })"""
        return self.execute_script(script, selector)

    def complaints(self):
        """Script errors, failed requests and breaches of the security policy, since the last call."""
        return [entry["message"] for entry in self.get_log("browser")]
