"""Seconds until each page of the app is drawn: python scripts/benchmark_app.py WORKSPACE SOIL

Each is timed in Chromium, on its first visit and as the median of five more.
"""

import statistics
import sys
import time
from pathlib import Path

from _browser import app_in_browser

if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    awaited = {
        "": ".ag-row",
        f"soil/{sys.argv[2]}": ".nicegui-echart canvas, .nicegui-echart svg",
        "import": ".drop-zone",
        "digitize": ".drop-zone",
        "trends": "#chart-plot path",
    }
    with app_in_browser(Path(sys.argv[1])) as page:
        root = page.url
        for path, part in awaited.items():
            seconds = []
            for _ in range(6):
                page.wait_for_timeout(1000)
                began = time.perf_counter()
                page.goto(root + path)
                page.locator(part).first.wait_for(state="attached")
                seconds.append(time.perf_counter() - began)
            print(f"/{path:<36}{seconds[0]:6.2f} s{statistics.median(seconds[1:]):6.2f} s", flush=True)
