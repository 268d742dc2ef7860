"""Sliders, links and replays in JupyterLab and on the site. Screenshots: build/browser/."""

import os
import re
import secrets
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

import mecmdp as mm

pytestmark = pytest.mark.browser

ROOT = Path(__file__).parents[2]
SECTIONS = {  # and the level of each one's heading
    "01: Policy iteration": 2,
    "01: The general MDP, and Theorem 1": 3,
    "03: When Eq. (11) does not apply": 2,
    "04: Theorem 3: how much can the approximation lose?": 2,
    "04: Fig. A.2: the proof's modified MDP": 2,
}
# The milliseconds from a key press on the slider until the new picture has loaded.
PRESS = """async ([handle, image]) => {
    const loaded = new Promise(done => image.addEventListener("load", done, {once: true}));
    const began = performance.now();
    handle.dispatchEvent(new KeyboardEvent("keydown", {key: "ArrowRight", bubbles: true}));
    await Promise.race([loaded, new Promise((_, fail) => setTimeout(fail, 20000, "no redraw"))]);
    return performance.now() - began;
}"""


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """`make lab` on a copy of the project, so that running and saving change nothing here."""
    folder = tmp_path_factory.mktemp("lab")
    for name in ("notebooks", "mecmdp", "pipeline", "docs", "data/published"):
        shutil.copytree(ROOT / name, folder / name)
    shutil.copy(ROOT / "Makefile", folder)
    settings = folder / "settings" / "@jupyterlab" / "notebook-extension"
    settings.mkdir(parents=True)
    (settings / "tracker.jupyterlab-settings").write_text(
        '{"windowingMode": "none"}', encoding="utf-8"
    )
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port, token = probe.getsockname()[1], secrets.token_hex()
    options = (
        f"--ip=127.0.0.1 --port={port} --IdentityProvider.token={token} --no-browser --allow-root "
        "--LabApp.expose_app_in_browser=True --LabApp.news_url=None "
        "--LabApp.extension_manager=readonly --log-level=ERROR "
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"
    )
    env = os.environ | {
        "JUPYTERLAB_SETTINGS_DIR": str(folder / "settings"),
        "JUPYTERLAB_WORKSPACES_DIR": str(folder / "workspaces"),
        "MECMDP_DATA": str(ROOT / (os.environ.get("MECMDP_DATA") or "data")),
    }
    command = [sys.executable, "-m", "pipeline", "lab", *options.split()]
    with subprocess.Popen(command, cwd=folder, env=env) as server:
        for _ in range(240):
            with socket.socket() as client:
                if client.connect_ex(("127.0.0.1", port)) == 0:
                    break
            time.sleep(0.5)
        yield f"http://127.0.0.1:{port}/{{}}?token={token}"
        server.terminate()


@pytest.fixture(scope="module")
def site():
    subprocess.run([sys.executable, "-m", "pipeline", "site"], cwd=ROOT, check=True)
    return ROOT / "build" / "site"


@pytest.fixture
def page():
    from playwright.sync_api import sync_playwright

    names = [os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome"]
    chromium = next(filter(None, map(shutil.which, names)), None)
    assert chromium, "install Chromium, or set CHROMIUM to its path"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        yield browser.new_page(viewport={"width": 1300, "height": 1000})
        browser.close()


def run_all(page, url):
    page.goto(url)
    page.wait_for_function(
        "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status == 'idle'",
        timeout=90_000,
    )
    for command in ("clear-all-cell-outputs", "run-all-cells"):
        page.evaluate(f"async () => {{ await jupyterapp.commands.execute('notebook:{command}') }}")
    errors = page.locator("[data-mime-type='application/vnd.jupyter.stderr']").all_inner_texts()
    assert not [text for text in errors if "Error" in text or "Warning" in text]  # bars may show


def follow(page, label):
    from playwright.sync_api import expect

    def either_apostrophe(text):
        return re.compile(re.escape(text).replace("'", "."))

    page.get_by_role("link", name=either_apostrophe(label)).first.click()
    title = either_apostrophe(label.partition(": ")[2])
    heading = page.get_by_role("heading", level=SECTIONS[label], name=title)
    expect(heading.first).to_be_in_viewport(timeout=60_000)


def test_opens_on_the_tour_whose_links_reach_the_docs(lab, page):
    page.goto(lab.format(""))
    page.get_by_role("link", name="one table").click(timeout=90_000)
    page.get_by_text("what the library calls them").wait_for()


@pytest.mark.parametrize("label", SECTIONS)
def test_a_link_of_the_index_leads_to_its_section_in_jupyterlab(label, lab, page):
    page.goto(lab.format(""))
    page.get_by_role("link", name="one table").wait_for(timeout=90_000)
    index = {"path": "docs/paper-index.md", "factory": "Markdown Preview"}
    page.evaluate("async it => { await jupyterapp.commands.execute('docmanager:open', it) }", index)
    follow(page, label)


@pytest.mark.parametrize("label", SECTIONS)
def test_a_link_of_the_index_leads_to_its_section_on_the_site(label, site, page):
    page.goto((site / "docs" / "paper-index.html").as_uri())
    follow(page, label)


@pytest.mark.parametrize("name", ["02_distance_model", "04_hexagon", "09_taxi_day"])
def test_sliders_redraw(name, lab, page):
    run_all(page, lab.format(f"doc/tree/notebooks/{name}.ipynb"))
    handle, image = page.locator(".noUi-handle").first, page.locator("img.widget-image")
    image.scroll_into_view_if_needed()
    before = image.screenshot()
    elements = [handle.element_handle(), image.element_handle()]
    delays = sorted(page.evaluate(PRESS, elements) for _ in range(9))
    print(f"\n{name}: median response {delays[4]:.0f} ms")
    handle.evaluate("handle => handle.scrollIntoView({block: 'start'})")
    page.screenshot(path=ROOT / "build" / "browser" / f"{name}.png")
    assert image.screenshot() != before


def plays(player):
    """Press Play, and then Pause. The clock and the maps must move, and then stand still."""
    from playwright.sync_api import expect

    clock, first_map = player.locator("#clock"), player.locator("figure > canvas").first
    expect(clock).to_contain_text("slot", timeout=60_000)
    first_map.scroll_into_view_if_needed()
    when, picture = clock.inner_text(), first_map.screenshot()
    player.get_by_role("button", name="Play").click()
    expect(clock).not_to_have_text(when)
    player.get_by_role("button", name="Pause").click()
    paused = clock.inner_text()
    time.sleep(0.5)
    assert clock.inner_text() == paused and first_map.screenshot() != picture


def test_a_saved_replay_plays_offline_and_follows_a_user_whose_name_stays_text(page, tmp_path):
    name, troubles = "<img src=x onerror=alert(1)></script>", []
    hexagon, path = mm.Network.hexagonal(rings=3), [0, 1, 7, *[19] * 40]
    fixes = pd.DataFrame(hexagon.xy[path], columns=["x", "y"]).assign(user=name)
    fixes["time"] = pd.to_datetime(fixes.index, unit="m")
    day = mm.Scenario.from_trace(fixes, mm.Network(hexagon.xy, hexagon.distance), 0, len(path))
    always, never = (mm.simulate(day, policy) for policy in ("always", "never"))
    always.replay(never).save(tmp_path / "day.html")
    page.context.set_offline(True)
    page.goto((tmp_path / "day.html").as_uri())
    for event in ("pageerror", "dialog", "request"):
        page.on(event, lambda trouble: troubles.append(trouble))
    plays(page)

    page.get_by_role("slider", name="Time").fill("2")
    page.get_by_label("Follow").select_option(label=name)
    left, right = page.locator("figcaption").all_inner_texts()
    assert f"{name} is at 7, its service at 7 (chosen)" in left
    assert f"{name} is at 7, its service at 0 (stayed)" in right
    assert f"cost {never.slots['cost'][2]:.3f} now" in right
    assert not troubles and not page.locator("img").count()


def test_the_tours_replay_plays_in_jupyterlab_as_saved(lab, page):
    page.goto(lab.format("doc/tree/notebooks/00_tour.ipynb"))
    page.locator("iframe[title=Replay]").scroll_into_view_if_needed(timeout=90_000)
    plays(page.frame_locator("iframe[title=Replay]"))
    page.screenshot(path=ROOT / "build" / "browser" / "replay_in_jupyterlab.png")


def test_the_tours_replay_plays_on_the_site(site, page):
    page.goto((site / "notebooks" / "00_tour.html").as_uri())
    plays(page.frame_locator("iframe[title=Replay]"))
    page.screenshot(path=ROOT / "build" / "browser" / "replay_on_the_site.png")
