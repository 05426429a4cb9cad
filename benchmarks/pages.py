"""The console's speed on a large station. `benchmarks.database` calls this on the one it has filled."""

import json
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
SWATCHES = 21
_TIME_ONE_KEY = """
const done = arguments[0];
const start = Date.now();
new MutationObserver((_, observer) => {
  observer.disconnect();
  requestAnimationFrame(() => setTimeout(() => done([start, Date.now()])));
}).observe(document.getElementById("bench"), { childList: true });
document.getElementById("read").click();
"""


def time_the_verdict(station):
    """In Chromium, to the painted verdict: from the last spot's key, and from the instrument's reply.

    The reply is the last entry in the wire log before the paint. Both are timed by this machine's clock.
    """
    lot = f"timed{time.time():.0f}"  # a new one, whose batches count from 1
    settings = station.home / "shadelab.toml"
    unchanged = settings.read_text()
    wire_log = station.home / "benchmark-wire.log"
    station.configure("[spectrophotometer]", f'[spectrophotometer]\nwire_log = "{wire_log.name}"')
    try:
        with service(station) as server, open_browser() as browser:
            browser.get(f"{server.url}/measure")
            browser.answer("shade-123" + Keys.TAB + lot + Keys.ENTER)
            keys = [browser.execute_async_script(_TIME_ONE_KEY) for _ in range(SWATCHES * SPOTS)]
            assert f"{lot}-{SWATCHES}" in browser.find(".result h2").text
    finally:
        settings.write_text(unchanged)
    entries = map(json.loads, wire_log.read_text().splitlines())
    replies = [1000 * entry["time"] for entry in entries if "received" in entry]
    last_spots = keys[SPOTS - 1 :: SPOTS]
    from_key = statistics.median(painted - pressed for pressed, painted in last_spots)
    from_reply = statistics.median(
        painted - max(reply for reply in replies if pressed <= reply <= painted) for pressed, painted in last_spots
    )
    print(
        f"to the painted verdict on the Measure screen: {from_reply:.0f} ms from the instrument's reply, "
        f"{from_key:.0f} ms from the last spot's key"
    )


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
        "/search?q=z",
        "/search?q=batch&history=1",
        "/search?q=ade-77&history=1",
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
    time_the_verdict(station)
