"""How soon the explorer redraws after a slider moves, measured inside headless Chromium."""

import os
import re
import shutil
import statistics
import subprocess
import sys
from collections.abc import Iterator

from benchmarks.harness import Row

_MOVES = 30
_OFFLINE = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
# From the key's own time stamp until all three plots are painted from new data, the regime is in
# the page, and the next frame begins.
_WATCH = """() => {
  const named = (name) => Bokeh.documents[0].get_model_by_name(name);
  const next = (signal, wanted = () => true) => new Promise((resolve) => {
    const slot = () => { if (wanted()) { signal.disconnect(slot); resolve(); } };
    signal.connect(slot);
  });
  const painted = async ([plot, data]) => {
    await next(named(data).properties.data.change);
    await next(Bokeh.index.get_one(named(plot)).repainted);
  };
  const plots = [["web", "links"], ["series", "series_lines"], ["phase", "phase_path"]];
  const pressed = new Promise((resolve) =>
    addEventListener("keydown", (key) => resolve(key.timeStamp), {once: true, capture: true}));
  const judged = next(named("busy").properties.text.change, () => named("busy").text === "");
  window.redrawn = Promise.all([pressed, judged, ...plots.map(painted)]).then(async ([began]) => {
    await new Promise(requestAnimationFrame);
    return performance.now() - began;
  });
}"""


def run() -> Iterator[Row]:
    from playwright.sync_api import sync_playwright

    chromium = os.environ.get("TROPHIC_CHROMIUM") or shutil.which("chromium")
    if not chromium:
        raise FileNotFoundError("needs Chromium; put it on PATH or set TROPHIC_CHROMIUM")
    command = [sys.executable, "-m", "trophic", "explore", "subsidy", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = re.findall(r"http\S+", server.stdout.readline())[0]
            with sync_playwright() as driver:
                browser = driver.chromium.launch(executable_path=chromium, args=_OFFLINE)
                page = browser.new_page(viewport={"width": 1366, "height": 768})
                page.goto(address)
                page.locator(".badge").wait_for()
                yield _row("Explorer: slider to redraw, three species", _moves(page))
                page.locator(".vary-x select").select_option("w")
                page.get_by_text("cells, done").wait_for()
                yield _row("The same, beside an orbit diagram", _moves(page))
        finally:
            server.terminate()


def _moves(page) -> list[float]:
    """Milliseconds for each step of `w` from 0, where the chain is chaotic and slow to judge."""
    page.locator('[data-slider="w"] [role=slider]').focus()
    times = []
    for key in ["ArrowRight"] * _MOVES + ["Home"]:
        page.evaluate(_WATCH)
        page.keyboard.press(key)
        times.append(page.evaluate("window.redrawn"))
    return times


def _row(what: str, times: list[float]) -> Row:
    detail = f"median of {len(times)} moves; the slowest took {max(times):.0f} ms"
    return Row(what, statistics.median(times), "ms", detail, most=200)
