"""How often `raytest view office` updates while a node or an observer is dragged.

    python benchmarks/view.py [--seconds 10] [--picture docs/images/view.png]

It needs the `test` extra, and Chromium on the PATH or in the variable CHROMIUM. The server runs as a user
starts it, with its three observers and six methods. Headless Chromium shows it at 1366 x 768, and the mouse
goes round in a circle. An update counts once the browser has painted it, with a place that differs from the
one before. The delay runs from the sending of its request to that moment. Chromium draws 3D without a
graphics card here.
"""

import argparse
import math
import os
import shutil
import statistics
import subprocess
import sys
import time
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

RADIUS_PX, SECONDS_A_TURN, MOVES_A_SECOND = 45, 4, 60
CASES = (("node B", "b", "from-above"), ("observer 0", "0", "from-above"), ("node B, in 3D", "b", "in-3d"))
READY = "body[data-status=ready]"

COUNTER = """() => {
  let places, sentAt, isWaitingForPaint;
  window.painted = [];
  const fetchUntimed = window.fetch;
  window.fetch = async (...given) => {
    const start = performance.now(), response = await fetchUntimed(...given);
    sentAt = start;
    return response;
  };
  document.addEventListener("frame", ({ detail }) => {
    const before = places, asked = sentAt;
    places = JSON.stringify([detail.a, detail.b, detail.observers]);
    if (places === before || isWaitingForPaint) return;
    isWaitingForPaint = true;
    requestAnimationFrame(() => {
      isWaitingForPaint = false;
      setTimeout(() => window.painted.push(performance.now() - asked));
    });
  });
}"""


@contextmanager
def office():
    command = [sys.executable, "-m", "raytest", "view", "office", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server, sync_playwright() as driver:
        try:
            chromium = os.environ.get("CHROMIUM") or shutil.which("chromium")
            flags = ["--disable-background-networking", "--enable-unsafe-swiftshader"]
            browser = driver.chromium.launch(executable_path=chromium, args=flags)
            page = browser.new_page(viewport={"width": 1366, "height": 768})
            page.set_default_timeout(600_000)
            page.goto(server.stdout.readline().strip())
            page.wait_for_selector(READY)
            yield page
        finally:
            server.terminate()


def drag(page, handle, radius_px, seconds):
    """Returns the updates a second, and their median delay in ms."""
    page.hover(f"#handle-{handle}")
    box = page.locator(f"#handle-{handle}").bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.down()
    page.evaluate("window.painted = []")
    # Playwright's own moves run scripts in the page, which a real mouse does not.
    mouse, held = page.context.new_cdp_session(page), {"type": "mouseMoved", "button": "left", "buttons": 1}
    start = time.perf_counter()
    while (elapsed := time.perf_counter() - start) < seconds:
        angle = 2 * math.pi * elapsed / SECONDS_A_TURN
        place = {"x": x - radius_px * math.sin(angle), "y": y + radius_px * (math.cos(angle) - 1)}
        mouse.send("Input.dispatchMouseEvent", held | place)
        time.sleep(max(0, start + elapsed + 1 / MOVES_A_SECOND - time.perf_counter()))
    delays_ms, elapsed = page.evaluate("window.painted"), time.perf_counter() - start
    page.mouse.up()
    page.click("#reset")
    page.wait_for_selector(READY)
    return len(delays_ms) / elapsed, statistics.median(delays_ms or [math.nan])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=10, help="of each drag")
    parser.add_argument("--picture", help="save the opening page in this file, and time nothing")
    options = parser.parse_args()
    with office() as page:
        if options.picture:
            page.screenshot(path=options.picture)
            return
        page.evaluate(COUNTER)
        print("| dragged | updates a second | median delay |\n| --- | --- | --- |")
        for label, handle, projection in CASES:
            page.click(f"#{projection}")
            radius_px = RADIUS_PX if projection == "from-above" else RADIUS_PX / 4
            drag(page, handle, radius_px, 1)  # warms up
            rate, delay_ms = drag(page, handle, radius_px, options.seconds)
            print(f"| {label} | {rate:.1f} | {delay_ms:.0f} ms |")


if __name__ == "__main__":
    main()
