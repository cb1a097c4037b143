"""The report in headless Chromium, found on PATH or through DIFFMEM_CHROMIUM."""

import os
import re
import shutil
from types import SimpleNamespace

import numpy as np
import pytest

from tests.report.roofs import THAW, TITLE, WINTER

FLAGS = ["--disable-quic", "--no-first-run", "--disable-background-networking", "--disable-component-update"]
FLAGS += ["--disable-sync", "--enable-unsafe-swiftshader"]  # WebGL without a graphics card
EYE = "document.getElementById('roof')._fullLayout.scene._scene.getCamera().eye"  # the public layout lags behind


@pytest.fixture(scope="module")
def opened(request, tmp_path_factory):
    named = os.environ.get("DIFFMEM_CHROMIUM")
    path = shutil.which(named) if named else shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        if named:
            pytest.fail(f"DIFFMEM_CHROMIUM names {named}, which is not a program.")
        pytest.skip("The report was not tested in a browser: install chromium, or set DIFFMEM_CHROMIUM.")
    playwright = pytest.importorskip("playwright.sync_api")
    file = tmp_path_factory.mktemp("report") / "roof.html"
    request.getfixturevalue("report").save(file)
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=path, args=FLAGS)
        page, errors, requests = browser.new_page(viewport={"width": 700, "height": 600}, offline=True), [], []
        page.set_default_timeout(120_000)
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("request", lambda asked: requests.append(asked.url))
        page.goto(file.as_uri())
        page.wait_for_selector("#roof[data-ready]")
        yield SimpleNamespace(page=page, errors=errors, requests=requests, address=file.as_uri())
        browser.close()


def pointed_at(page):
    """Plotly picks from the last frame that it drew, so the pointer moves until a label shows."""
    page.mouse.move(0, 0)
    page.locator("#roof").scroll_into_view_if_needed()
    box = page.locator("#roof").bounding_box()
    for step in range(200):
        page.mouse.move(box["x"] + box["width"] / 2 + step % 9, box["y"] + box["height"] / 2)
        page.wait_for_timeout(100)
        if page.is_visible("#tip"):
            return page.inner_text("#tip")
    pytest.fail("No value was shown on hover.")


def turned(page):
    """The eye after a drag. Plotly drops single moves where frames are slow, so the drag goes on until one counts."""
    before, box = page.evaluate(EYE), page.locator("#roof").bounding_box()
    page.mouse.down()
    for step in range(1, 40):
        page.mouse.move(box["x"] + box["width"] / 2 - 7 * step, box["y"] + box["height"] / 2)
        if page.evaluate(EYE) != pytest.approx(before, abs=0.2):
            break
    page.evaluate("new Promise((done) => setTimeout(() => requestAnimationFrame(done), 300))")  # the camera eases
    page.mouse.up()
    eye = page.evaluate(EYE)
    assert eye != pytest.approx(before, abs=0.1)
    return eye


def test_the_roof_turns_shows_true_values_and_prints_offline(opened, report):
    page = opened.page
    assert page.title() == TITLE.replace("\x1b", "\\x1b")
    assert page.locator("#combination option").all_inner_texts() == [WINTER, THAW]

    page.select_option("#combination", label=THAW)
    slopes = report.sensitivities[THAW]
    for label, values in {
        "Warp stress": np.asarray(report.states[THAW].stress)[:, 0],
        "Displacement": np.linalg.norm(report.states[THAW].displacement, axis=1),
        "d(fill stress) / d(load.snow.value)": slopes.jacobian[:, 1, slopes.names.index("load.snow.value")],
        "β of fabric and members": report.assessments[THAW].beta.min(axis=1),
    }.items():
        page.select_option("#field", label=label)
        value, place = re.match(re.escape(label) + r": (\S+).*\n.*(?:element|node) (\d+)", pointed_at(page)).groups()
        assert float(value.replace("∞", "inf")) == pytest.approx(values[int(place)], rel=1e-3)

    eye = turned(page)
    page.select_option("#field", label="Wrinkling")
    page.select_option("#shape", label="deformed")
    assert page.evaluate(EYE) == pytest.approx(eye, abs=0.05)  # it stays so with other colours
    assert "slack" in page.inner_text("#key")

    page.emulate_media(media="print")
    assert page.is_hidden("#viewer") and page.is_visible("#verdict")
    assert page.evaluate("[...document.images].filter((image) => image.naturalWidth).length") == 3
    assert page.pdf().startswith(b"%PDF")

    assert page.evaluate("window.ran") is None
    assert opened.errors == []
    assert [url for url in opened.requests if not url.startswith("data:")] == [opened.address]
