"""The console's speed on a large station. `benchmarks.database` calls this on the one it has filled."""

import statistics
import threading
import time
from contextlib import closing

import httpx

from benchmarks.tools import median_ms
from tests.support import Lab, service

READERS = 20


def measure(station):
    with closing(Lab(station.home, existing=True)) as lab:
        lab.train()
        scanned = lab.scan(*(f"roll-{slot}" for slot in range(24)), standard="teal")[0]["id"]
    paths = [
        "/",
        "/calibrate",
        "/capture",
        "/standards",
        "/standard?name=shade-7",
        "/search",
        "/search?verdict=fail&material=wool",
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
