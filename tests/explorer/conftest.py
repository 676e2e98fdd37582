"""A real server and a real browser, each started once."""

import os
import re
import shutil
import subprocess
import sys

import pytest

PATIENCE = 60_000  # Milliseconds. Only a failure waits this long.
OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
# Rosenzweig and MacArthur's model. It rests at algae = 1/3 for K up to 5/3, and cycles beyond.
POND = """
format = 1
name = "pond"
[parameters]
K = { value = 1, min = 0, max = 3, description = "Carrying capacity" }
d = { value = 0.25, min = 0.1, max = 0.4 }
[species.algae]
growth = { capacity = "K" }
[species.grazer]
death = "d"
[[links]]
resource = "algae"
consumer = "grazer"
law = "type2"
rate = 1
half_saturation = 1
"""


@pytest.fixture(scope="session")
def pond_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("models") / "pond.toml"
    path.write_text(POND)
    return path


@pytest.fixture(scope="session")
def address(pond_file):
    """Where `trophic explore pond.toml` serves, with Bokeh's variables set against it."""
    pytest.importorskip("bokeh", reason="the explore extra is not installed")
    command = [sys.executable, "-m", "trophic", "explore", str(pond_file), "--no-browser"]
    environment = os.environ | {"BOKEH_RESOURCES": "cdn", "BOKEH_ALLOW_WS_ORIGIN": "*"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as server:
        try:
            yield re.findall(r"http\S+", server.stdout.readline())[0]
        finally:
            server.terminate()


@pytest.fixture(scope="module")
def chromium():
    path = os.environ.get("TROPHIC_CHROMIUM") or shutil.which("chromium")
    if not path:
        reason = "no Chromium on PATH; install it, or set TROPHIC_CHROMIUM"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=path, args=OFFLINE)
        yield browser.new_context(viewport={"width": 1366, "height": 768})


@pytest.fixture
def page(chromium, address):
    """The page, once it shows the pond. It may load nothing from elsewhere, and must not err."""
    page, faults, own = chromium.new_page(), [], (address, "blob:", "data:")
    page.set_default_timeout(PATIENCE)
    page.on("request", lambda asked: asked.url.startswith(own) or faults.append(asked.url))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("console", lambda line: line.type == "error" and faults.append(line.text))
    page.goto(address)
    page.locator(".badge", has_text="equilibrium").wait_for()
    yield page
    page.close()
    assert faults == []
