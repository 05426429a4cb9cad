"""reading scans, beside Argyll's scanin"""

import subprocess
from pathlib import Path

import cv2
import tifffile

from acquire.imaging.files import read_image
from acquire.station.files.images import ImageOptions, read_swatches
from benchmarks.tools import cost, data, median_ms, shadelab_cost
from drivers.simulated.bench import Bench, Patch
from drivers.simulated.fabrics import fabric
from drivers.simulated.scanner import SimulatedScanner

LAYOUT = Path("/usr/share/color/argyll/ref/it8.cht")


def run(folder):
    glass = [Patch(21 + 46 * (n % 4), 45 + 41 * (n // 4), 30, 30, fabric(str(n), "cotton")) for n in range(24)]
    tifffile.imwrite(folder / "a4.tif", SimulatedScanner(Bench(glass=glass), dpi=400).scan().pixels)
    whole = shadelab_cost(folder, "scan", "read", folder / "a4.tif", "--count", 24, times=3)
    print(f"simulated A4 tray, 400 dpi, 16 bits, 24 swatches: {whole}")
    chart, reference = (read_image(data("images/kodak_q60e3_scan.png"))[0], data("exchange/faust_it872_R230122W.txt"))
    for times in (1, 3, 6):
        image = folder / f"it8-{times}.tif"
        tifffile.imwrite(image, cv2.resize(chart, None, fx=times, fy=times, interpolation=cv2.INTER_CUBIC))
        scanin = ["scanin", image, LAYOUT, reference]
        found = subprocess.run(scanin, capture_output=True, cwd=folder, check=False).returncode == 0
        peer = cost(*scanin, times=3, cwd=folder) if found else "it fails"
        inside = median_ms(lambda image=image: read_swatches(image, ImageOptions()), 3)
        ours = shadelab_cost(folder, "scan", "read", image, "--count", 264, times=3)
        print(f"IT8 at {600 * times} × {400 * times}: ours {ours} ({inside:.0f} ms without start-up); scanin {peer}")
