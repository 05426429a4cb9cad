"""Real Chromium, kept off the network."""

import os
from contextlib import contextmanager

from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.support.wait import WebDriverWait

from tests.needs import program

_FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --disable-dev-shm-usage --no-proxy-server --window-size=1280,900"
)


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


def open_browser():
    options = webdriver.ChromeOptions()
    options.binary_location = program("chromium")
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    for flag in [*_FLAGS.split(), "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]:
        options.add_argument(flag)
    if os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    return Browser(options, webdriver.ChromeService(program("chromedriver")))
