"""The operator's day in real Chromium, on the demo's station: a used one."""

import shutil
import subprocess
from contextlib import contextmanager
from urllib.parse import quote

import httpx
import pytest
from selenium.webdriver import Keys
from selenium.webdriver.common.by import By
from selenium.webdriver.support.select import Select

from tests import made
from tests.browser import LAPTOP, TABLET, open_browser
from tests.needs import DATA, program
from tests.support import Shadelab, service, wait_for

pytestmark = pytest.mark.long
SPOTS = 4
ON_BOTH_SCREENS = pytest.mark.parametrize("screen", [LAPTOP, TABLET], ids=["laptop", "tablet"])
# As long as the names that retailers send, and with no space to break at.
LONG_STANDARD = "STORE_!DarkredWXYZ/cott/intl/LD/10860C"
LONG_BATCHES = [f"STORE_{colour}WXYZ/cott/intl/LD/8494C" for colour in ("Lightgreen", "paleblue", "Orange")]
_VERDICTS_ARE_THERE_AND_NOT_OFF_TO_THE_SIDE = """
const verdicts = [...document.querySelectorAll('main :is(.badge, .disposition, .sheet-word)')];
const edge = (one) => (one.closest('.scroll') ?? document.documentElement).getBoundingClientRect().right;
return verdicts.length > 0 && verdicts.every((one) => one.getBoundingClientRect().right <= edge(one));
"""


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
    with open_browser(screen) as browser, service(station) as server:
        browser.visit = lambda path: browser.get(server.url + path)
        browser.visit(path)
        yield browser


def read_a_swatch(browser, spots=SPOTS):
    for _ in range(spots):
        browser.execute_script("lastReadKeyAt = -Infinity")  # a person takes a second to change the cloth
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
        assert not browser.execute_script("return document.documentElement.scrollHeight > innerHeight")
        assert len(demo.json("query", "--sample", "T2207-03")) == 1
        assert browser.execute_script("return window.neverLoadedAgain")
        assert browser.get_log("browser") == []


@pytest.mark.parametrize("screen", [TABLET], ids=["tablet"])
def test_pairing_24_scanned_swatches_takes_no_typing(demo, screen):
    demo.configure("spots = 4", "spots = 1")
    waiting = len(demo.json("measure", "--pairs"))
    assert waiting > 0
    with console_of(demo, screen, "/capture?blank=true") as browser:
        browser.fill("[name=material]", "wool")
        browser.fill("[name=names]", "wool-1..24")
        browser.press("Scan the tray")
        assert browser.switch_to.active_element.text == "Pair all 24 scanned"
        assert screen == TABLET or browser.is_in_view(browser.find_elements(By.CSS_SELECTOR, ".slot")[-1])
        with browser.leaving_the_page():
            browser.type(Keys.ENTER)
        browser.type("wool-9" + Keys.ENTER)  # the barcode of the wrong swatch
        assert "You scanned wool-9, but the next swatch is wool-1" in browser.text
        for number in range(1, 25):
            assert browser.find(".next h2").text.startswith(f"{number} of 24 Put wool-{number} on")
            read_a_swatch(browser, 1)
        browser.press("Fit the model now")
        assert "fitted on 24 pairs" in browser.text
        assert "Can the scanner be trusted on wool? ? too early to say" in browser.text


@pytest.mark.parametrize(
    ("screen", "has_scanner"), [(LAPTOP, True), (TABLET, False)], ids=["both instruments", "spectrophotometer alone"]
)
def test_a_whole_day_needs_no_terminal(demo, customers_file, screen, has_scanner):
    with console_of(demo, screen, "/settings/instruments") as browser:
        browser.fill("[name='spectrophotometer.spots']", "1")
        if not has_scanner:
            Select(browser.find("[name='scanner.driver']")).select_by_value("")
        browser.press("Save")
        assert ("Tray" in browser.find("nav").text) == has_scanner
        assert bool(demo.json("tray", "show")) == has_scanner

        browser.press("Calibrate")
        browser.press("Start calibrating")
        for _ in range(4 if has_scanner else 3):
            browser.press("It is in place")
        assert browser.find(".word").text.split() == ["✓", "GO"]

        browser.press("Standards")
        browser.find("[type=file]").send_keys(str(customers_file))
        browser.fill("[action='/standards/import'] [name=material]", "polyester")
        browser.press("Import")
        browser.press("Store")
        browser.press(LONG_STANDARD)
        browser.press("Measure a batch")
        browser.find("[name=lot]").click()
        browser.answer("L77" + Keys.TAB + Keys.TAB + "PO-5" + Keys.ENTER)
        read_a_swatch(browser, 3)
        if has_scanner:
            scan_and_settle(browser)
        verdicts = verdicts_in(demo, "L77")
        assert sorted(verdicts) == [f"L77-{number}" for number in range(1, 7 if has_scanner else 4)]
        assert set(verdicts.values()) <= {"pass", "fail"}

        browser.press("Lots")
        browser.press("L77")
        browser.fill("[name=limit]", "0.6")
        browser.press("Sort into shade groups")
        assert "Group" in browser.find("thead").text
        browser.find("[data-tick-all]").click()
        browser.fill("[name=reason]", "agreed with the buyer")
        browser.press("Accept chosen")
        pdf = httpx.get(browser.find("a[href*='kind=pdf']").get_property("href").replace("warn_first=true", ""))
        assert browser.get_log("browser") == []
    read = subprocess.run([program("pdftotext"), "-", "-"], input=pdf.content, capture_output=True, check=True)
    assert all(part in read.stdout.decode() for part in ("Example Dyeworks", "Accepted", "PO-5", *verdicts))


def scan_and_settle(browser):
    browser.press("Tray")
    browser.press("Clear the tray")
    for name, text in {"standard": "darkred", "lot": "L77", "names": "L77-4..6"}.items():
        browser.fill(f"[name={name}]", text)
    browser.press("Scan the tray")
    assert len(browser.find_elements(By.CSS_SELECTOR, ".slot .outcome .badge")) == 3
    count = int(browser.switch_to.active_element.text.removeprefix("Read the ").removesuffix(" to check"))
    with browser.leaving_the_page():
        browser.type(Keys.ENTER)
    read_a_swatch(browser, count)
    assert f"Done: {count} of {count} read" in browser.text


def test_long_names_leave_the_verdict_in_view_and_no_page_breaks_a_serious_rule(demo, customers_file):
    demo.ok("import", customers_file, "--material", "polyester", *DATA.glob("**/CTMAIL.QTX"))
    demo.ok("sample", "set", LONG_BATCHES[0], "--lot", "L77")
    [batch] = demo.json("query", "--sample", LONG_BATCHES[0])
    with_verdicts = ["/", "/measure", "/capture", "/search", "/search?q=cott", "/lots", "/lot?name=L77&limit=0.5"]
    with_verdicts += [
        f"/standard?name={quote(LONG_STANDARD)}",
        f"/batch/{batch['id']}",
        f"/batch/{batch['id']}/certificate",
    ]
    others = ["/calibrate", "/standards", "/standards/templates", "/models", "/instruments", "/batch/0", "/settings"]
    others += [
        f"/settings/{name}" for name in ("colour", "instruments", "tray", "jobs", "accounts", "backups", "audit")
    ]
    with console_of(demo, LAPTOP, "/measure") as browser:
        browser.answer(LONG_STANDARD + Keys.ENTER)
        for screen, name in ((LAPTOP, LONG_BATCHES[1] + "-a"), (TABLET, LONG_BATCHES[1] + "-b")):
            browser.show_on(screen)
            browser.answer(name + Keys.ENTER)
            read_a_swatch(browser)
            assert name in browser.find(".result").text
            assert browser.is_in_view(browser.find(".verdict .badge")), screen
        browser.visit("/capture?blank=true")
        browser.fill("[name=standard]", LONG_STANDARD)
        browser.fill("[name=names]", "\n".join(f"{name}-c" for name in LONG_BATCHES))
        browser.press("Scan the tray")
        for path in with_verdicts + others:
            browser.visit(path)
            for screen in (LAPTOP, TABLET):
                browser.show_on(screen)
                assert not browser.scrolls_sideways, (path, screen)
                if path in with_verdicts:
                    assert browser.execute_script(_VERDICTS_ARE_THERE_AND_NOT_OFF_TO_THE_SIDE), (path, screen)
            assert browser.serious_faults() == [], path  # on the narrow screen, where the tables scroll too


def test_nothing_is_inherited_or_read_by_mistake(demo):
    demo.configure("spots = 4", "spots = 1")
    with console_of(demo, LAPTOP, "/measure") as browser:
        browser.answer("teal" + Keys.TAB + "L1" + Keys.TAB + Keys.TAB + "PO-1" + Keys.ENTER)
        browser.answer(Keys.ENTER)
        browser.execute_script("lastReadKeyAt = performance.now() + 60000")  # however slow this machine is
        browser.type(Keys.ENTER)
        assert browser.find("#bench").get_dom_attribute("aria-busy") is None
        browser.answer("nAVY-394" + Keys.ENTER)
        assert "a new batch of Navy-394" in browser.find(".next").text
        assert browser.find("[name='field:order']").get_property("value") == ""
        assert list(verdicts_in(demo, "L1")) == ["L1-1"]

        browser.visit("/capture?blank=true")
        for standard in ("teal", "navy"):  # the first is a mistake
            browser.fill("[name=standard]", standard)
            browser.fill("[name=names]", "x-1..2" if standard == "teal" else "")
            browser.press("Scan the tray")
        assert [slot["standard"] for slot in demo.json("tray", "show")] == ["Navy-394"] * 2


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
