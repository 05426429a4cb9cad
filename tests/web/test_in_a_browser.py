import base64
import re

import pytest
from selenium.webdriver import Keys
from selenium.webdriver.common.print_page_options import PrintOptions

from tests import made
from tests.browser import TABLET, open_browser
from tests.support import service, wait_for


@pytest.mark.trained
@pytest.mark.long
def test_a_day_at_the_bench(lab, tmp_path):
    # Flat greys of 18.42% and 14.54% have L* 50 and 45, and CMC(2:1) divides that step by 2 × 1.0883.
    qtx = tmp_path / "greys.qtx"
    batches = [made.qtx_batch(name, "grey", [level] * 31) for name, level in (("even", 0.1842), ("dark", 0.1454))]
    qtx.write_text(made.qtx_standard("grey", [0.1842] * 31) + "".join(batches))
    lab.cli.ok("standard", "tolerance", "teal", "--limit", 50, "--metamerism", 50)  # a scanner can only say `check`
    lab.cli.configure('kind = "capture"', 'kind = "refit"')
    lab.close()
    with open_browser() as browser, service(lab.cli) as server:
        browser.get(server.url)
        assert "NO-GO" in browser.text

        browser.press("Calibrate")
        browser.press("Start calibrating")
        for thing in ("black trap", "white tile", "green tile", "reference strip"):
            assert thing in browser.find(".step h2").text
            browser.press("It is in place")
        assert browser.find(".word").text.split() == ["✓", "GO"]

        browser.press("Tray")
        browser.press("Clear the tray")
        browser.find("[name=standard]").send_keys("teal" + Keys.ENTER)
        for code in ("roll-1", "رول ۲", ""):  # as a barcode reader types
            browser.type(code + Keys.ENTER)
        with browser.leaving_the_page():
            browser.type(Keys.ENTER)
        assert browser.find("#scan").text.count("? check") == 2
        assert browser.find(".overlay").get_property("naturalWidth") > 0
        assert (
            browser.execute_script(
                "return getComputedStyle(document.querySelectorAll('.slot [name=name]')[1]).direction"
            )
            == "rtl"
        )

        browser.press("Today")
        browser.press("Read")
        for _ in range(4):
            browser.answer(Keys.ENTER)
        assert re.search(r"roll-1.*✓ PASS", browser.find(".result").text, re.DOTALL)
        browser.press("Today")
        assert "roll-1" not in browser.find(".work").text

        browser.press("Standards")
        browser.find("[type=file]").send_keys(str(qtx))
        browser.press("Import")
        browser.press("Store")
        assert [browser.find(f"#{key}").text for key in ("standards", "batches")] == ["1", "2"]
        browser.press("What came in last")
        browser.press("dark")
        browser.find("[name=reason]").send_keys("too dark")
        browser.press("Reject")
        browser.press("Certificate")
        assert all(part in browser.text for part in ("ΔE 2.30", "fail", "Rejected", "too dark", "CMC(2:1)"))
        a4 = PrintOptions()
        a4.page_width, a4.page_height = 21.0, 29.7
        assert len(re.findall(rb"/Type\s*/Page\b", base64.b64decode(browser.print_page(a4)))) == 1

        browser.show_on(TABLET)
        for name in ("Standards", "Search", "Models", "Instruments", "Tray", "Today"):
            browser.press(name)
            assert browser.execute_script("return document.documentElement.scrollWidth <= innerWidth"), name
        lab.cli.ok("port", "load", "late-roll", "--standard", "teal")
        lab.cli.ok("capture", "--only", "spectro")
        wait_for(lambda: "late-roll" in browser.text)
        assert browser.get_log("browser") == []
