"""The console's speed on a large station. `benchmarks.database` calls this on the one it has filled."""

import statistics
import threading
import time
from contextlib import closing

import httpx
from selenium.webdriver import Keys

from benchmarks.tools import median_ms
from tests.browser import open_browser
from tests.support import Lab, service

READERS = 20
SPOTS = 4
_TIME_ONE_KEY = """
const done = arguments[0];
const start = performance.now();
new MutationObserver((_, observer) => {
  observer.disconnect();
  requestAnimationFrame(() => setTimeout(() => done(performance.now() - start)));
}).observe(document.getElementById("bench"), { childList: true });
document.getElementById("read").click();
"""


def last_spot_ms(url):
    """In Chromium, from the key until the verdict is painted. That takes in the simulated instrument's own time."""
    with open_browser() as browser:
        browser.get(f"{url}/measure")
        browser.answer("shade-123" + Keys.TAB + "lot-new" + Keys.ENTER)
        times = [browser.execute_async_script(_TIME_ONE_KEY) for _ in range(21 * SPOTS)]
        assert "lot-new-21" in browser.find(".result h2").text
    return statistics.median(times[SPOTS - 1 :: SPOTS])


def measure(station):
    with closing(Lab(station.home, existing=True)) as lab:
        lab.train()
        scanned = lab.scan(*(f"roll-{slot}" for slot in range(24)), standard="teal")[0]["id"]
    paths = [
        "/",
        "/calibrate",
        "/measure",
        "/capture",
        "/lots",
        "/lots?name=OT-123",
        "/lot?name=lot-1234",
        "/lot?name=lot-1234&limit=0.5",
        "/standards",
        "/standard?name=shade-7",
        "/search",
        "/search?verdict=fail&material=wool",
        "/search?q=ATCH-4321",
        "/search?q=ade-77",
        "/search?q=nothing-has-this",
        "/search?q=7",
        "/search?lot=OT-1234&verdict=pass",
    ]
    paths += [
        "/batch/500000",
        f"/batch/{scanned}",
        f"/batch/{scanned}/certificate",
        "/models",
        "/instruments",
        "/api/measurements",
    ]
    with service(station) as server, httpx.Client(base_url=server.url, timeout=120) as client:
        time.sleep(5)  # the first scheduled capture
        times = {path: median_ms(lambda path=path: client.get(path).raise_for_status()) for path in paths}
        print("pages, ms:", ", ".join(f"{path} {ms:.0f}" for path, ms in times.items()))

        print(f"from the last spot's key to its verdict on the Measure screen: {last_spot_ms(server.url):.0f} ms")

        def capture_ms():
            return median_ms(lambda: client.post("/api/captures").raise_for_status(), 9)

        def read(number):
            with httpx.Client(base_url=server.url, timeout=120) as own:
                while not done.is_set():
                    start = time.perf_counter()
                    own.get(paths[number % len(paths)]).raise_for_status()
                    waits.append(time.perf_counter() - start)

        alone, done, waits = capture_ms(), threading.Event(), []
        readers = [threading.Thread(target=read, args=(number,)) for number in range(READERS)]
        for reader in readers:
            reader.start()
        time.sleep(3)
        crowded = capture_ms()
        done.set()
        for reader in readers:
            reader.join()
    print(
        f"a simulated capture in the service: {alone:.0f} ms alone, "
        f"{crowded:.0f} ms under {READERS} readers who never pause",
        end=" ",
    )
    print(f"(their pages then took {statistics.median(waits):.1f} s)")
