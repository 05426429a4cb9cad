"""The operator's day in real Chromium, on the demo's station: a used one."""

import shutil
from contextlib import contextmanager

import pytest
from selenium.webdriver import Keys
from selenium.webdriver.common.by import By

from tests import made
from tests.browser import LAPTOP, TABLET, open_browser
from tests.needs import program
from tests.support import Shadelab, service, wait_for

SPOTS = 4
ON_BOTH_SCREENS = pytest.mark.parametrize("screen", [LAPTOP, TABLET], ids=["laptop", "tablet"])
# As long as the names that retailers send, and with no space to break at.
LONG_STANDARD = "STORE_!DarkredWXYZ/cott/intl/LD/10860C"
LONG_BATCHES = [f"STORE_{colour}WXYZ/cott/intl/LD/8494C" for colour in ("Lightgreen", "paleblue", "Orange")]


@pytest.fixture(scope="module")
def demo_home(tmp_path_factory):
    program("chromium")
    demo = Shadelab(tmp_path_factory.mktemp("used") / "demo")
    demo.ok("demo", "--no-serve")
    demo.configure('every = "10m"', 'every = "10d"')
    return demo.home


@pytest.fixture
def demo(demo_home, tmp_path):
    return Shadelab(shutil.copytree(demo_home, tmp_path / "demo"))


@pytest.fixture
def customers_file(tmp_path):
    levels = (0.1842, 0.1454, 0.1850)
    batches = [
        made.qtx_batch(name, LONG_STANDARD, [level] * 31) for name, level in zip(LONG_BATCHES, levels, strict=True)
    ]
    path = tmp_path / "customer.qtx"
    path.write_text(made.qtx_standard(LONG_STANDARD, [0.1842] * 31) + "".join(batches))
    return path


@contextmanager
def console_of(station, screen, path="/"):
    with open_browser() as browser, service(station) as server:
        browser.show_on(screen)
        browser.visit = lambda path: browser.get(server.url + path)
        browser.visit(path)
        yield browser


def read_a_swatch(browser, spots=SPOTS):
    for _ in range(spots):
        browser.answer(Keys.ENTER)


def verdicts_in(station, lot):
    return {row["sample"]: row["verdict"] for row in station.json("query", "--lot", lot, "--standing")}


@ON_BOTH_SCREENS
def test_a_further_batch_takes_one_key_a_spot_and_all_of_its_answer_is_in_view(demo, screen):
    with console_of(demo, screen, "/measure") as browser:
        browser.execute_script("window.neverLoadedAgain = true")
        browser.answer("teal" + Keys.TAB + "T2207" + Keys.ENTER)
        for name in ("T2207-19", "T2207-20"):
            assert f"Put {name} on" in browser.find(".next").text
            read_a_swatch(browser)
            [stored] = demo.json("query", "--sample", name)
            shown = browser.find(".result").text
            assert all(part in shown for part in (name, stored["verdict"].upper(), f"ΔE {stored['delta_e']:.2f}"))
        parts = browser.find_elements(By.CSS_SELECTOR, "#read, .verdict, .result :is(tbody tr, .spots button, figure)")
        assert len(parts) == 2 + 3 + SPOTS + 3
        assert [part.text for part in parts if not browser.is_in_view(part)] == []
        assert len(browser.find_elements(By.CSS_SELECTOR, ".square circle")) == 20
        assert browser.serious_faults() == []

        with browser.staying_on_the_page():
            browser.find(".result [name=number][value='2']").click()
        again = demo.json("query", "--sample", "T2207-20", "--include-void")
        assert [(row["void"], row["standing"]) for row in again] == [(False, True), (True, False)]

        browser.answer("T2207-03" + Keys.ENTER)  # a barcode, wherever the cursor is
        assert "already" in browser.find(".next .warnings").text
        assert len(demo.json("query", "--sample", "T2207-03")) == 1
        assert browser.execute_script("return window.neverLoadedAgain")
        assert browser.get_log("browser") == []


@ON_BOTH_SCREENS
def test_pairing_24_scanned_swatches_takes_no_typing(demo, screen):
    demo.configure("spots = 4", "spots = 1")
    waiting = len(demo.json("measure", "--pairs"))
    assert waiting > 0
    with console_of(demo, screen, "/capture?blank=true") as browser:
        browser.fill("[name=material]", "wool")
        browser.fill("[name=names]", "wool-1..24")
        browser.press("Scan the tray")
        assert browser.switch_to.active_element.text == "Pair all 24 scanned"
        with browser.leaving_the_page():
            browser.type(Keys.ENTER)
        for number in range(1, 25):
            assert browser.find(".next h2").text.startswith(f"{number} of 24 Put wool-{number} on")
            read_a_swatch(browser, 1)
        browser.press("Fit the model now")
        assert "fitted on 24 pairs" in browser.text
        assert "Can the scanner be trusted on wool? ? too early to say" in browser.text


def test_an_error_leaves_what_was_typed_and_a_way_on(demo):
    with console_of(demo, LAPTOP, "/measure") as browser:
        browser.answer("no such shade" + Keys.TAB + "L9" + Keys.ENTER)
        assert "no such shade" in browser.find("[role=alert]:not([hidden])").text
        browser.answer("example" + Keys.ENTER)  # several standards are this customer's
        assert browser.find("[name=lot]").get_property("value") == "L9"

        browser.visit("/capture?blank=true")
        browser.fill("[name=names]", "roll-1..99")
        browser.press("Scan the tray")
        assert "room for 24" in browser.text
        assert browser.find("[name=names]").get_property("value") == "roll-1..99"

        browser.visit("/standard?name=Teal-699")
        browser.fill("[name=new_name]", "Navy-394" + Keys.ENTER)
        wait_for(lambda: "exists already" in browser.text)
        assert browser.find("[name=new_name]").get_property("value") == "Navy-394"
        with browser.leaving_the_page():
            browser.fill("[name=new_name]", "Sea teal" + Keys.ENTER)
        assert browser.find("h1").text.startswith("Sea teal")

        browser.visit("/batch/999999")
        browser.press("Go back")
        assert browser.find("h1").text.startswith("Sea teal")
