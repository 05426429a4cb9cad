"""Real Chromium, kept off the network."""

import os
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection
from importlib.resources import files

from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.support.wait import WebDriverWait

from tests.needs import program

_FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-extensions --disable-component-update --disable-sync "
    "--disable-dev-shm-usage --no-proxy-server "
    # Its own bars and spare processes, which no page sees, would be half of its work.
    "--kiosk --disable-features=WebUIOmniboxPopup,WebUIOmniboxAimPopup,SpareRendererForSitePerProcess,RenderDocument"
)
LAPTOP = (1366, 657)  # 1366 × 768, less the browser's own bars
TABLET = (768, 954)
_IS_IN_VIEW = """
const box = arguments[0].getBoundingClientRect();
const frame = (arguments[0].closest('.scroll') ?? document.documentElement).getBoundingClientRect();
return box.width > 0 && box.right <= Math.min(innerWidth, frame.right) && box.top >= 0 && box.bottom <= innerHeight;
"""
_WAIT_FOR_THE_BENCH = """
const isSettled = () => !window.before.isConnected && document.getElementById('bench').ariaBusy != 'true';
const look = () => (isSettled() ? arguments[0]() : setTimeout(look, 20));
look();
"""
# Without `resultTypes`, most of the time goes into describing what passed.
_RULES_BROKEN = "axe.run({resultTypes: ['violations']}).then((result) => arguments[0](result.violations))"


class Browser(webdriver.Chrome):
    def find(self, selector):
        return self.find_element(By.CSS_SELECTOR, selector)

    @property
    def text(self):
        return self.execute_script("return document.querySelector('main').innerText")

    @contextmanager
    def leaving_the_page(self):
        self.execute_script("window.isOld = true")
        yield
        arrived = "return !window.isOld && document.readyState == 'complete'"
        WebDriverWait(self, 60, 0.05).until(lambda _: self.execute_script(arrived))

    def press(self, label):
        """Click the first button or link that reads `label`, and wait for the next page."""
        with self.leaving_the_page():
            self.find_element(By.XPATH, f"(//button | //a)[normalize-space() = '{label}']").click()

    def type(self, keys):
        self.switch_to.active_element.send_keys(keys)

    def answer(self, keys):
        """Type on the Measure screen, and wait until it has changed without a page load."""
        with self.staying_on_the_page():
            self.type(keys)

    @contextmanager
    def staying_on_the_page(self):
        self.execute_script("window.before = document.querySelector('#bench > *')")
        yield
        self.execute_async_script(_WAIT_FOR_THE_BENCH)

    def fill(self, selector, text):
        self.find(selector).clear()
        self.find(selector).send_keys(text)

    def show_on(self, screen):
        """`screen` is what is left for the page inside the window."""
        width, height = screen
        metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
        WebDriverWait(self, 60, 0.02).until(lambda _: self.execute_script("return innerWidth") == width)

    def is_in_view(self, element):
        return self.execute_script(_IS_IN_VIEW, element)

    @property
    def scrolls_sideways(self):
        return self.execute_script("return document.documentElement.scrollWidth > innerWidth")

    def serious_faults(self):
        """By axe-core's rules."""
        self.execute_script(files("axe_core_python").joinpath("axe.min.js").read_text(encoding="utf-8"))
        found = self.execute_async_script(_RULES_BROKEN)
        serious = (rule for rule in found if rule["impact"] in ("serious", "critical"))
        return [(rule["id"], node["html"]) for rule in serious for node in rule["nodes"]]


class _Driver(webdriver.ChromeService):
    def send_remote_shutdown_command(self):
        """Selenium's own sleeps for a second. A signal alone would leave the browser's profile behind."""
        with closing(HTTPConnection("127.0.0.1", self.port, timeout=60)) as driver, suppress(OSError):
            driver.request("GET", "/shutdown")
            driver.getresponse()
        self.process.wait(60)


def open_browser(screen=LAPTOP):
    options = webdriver.ChromeOptions()
    options.binary_location = program("chromium")
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    for flag in [*_FLAGS.split(), "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]:
        options.add_argument(flag)
    if os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    browser = Browser(options, _Driver(program("chromedriver")))
    browser.set_script_timeout(60)
    browser.show_on(screen)
    return browser
