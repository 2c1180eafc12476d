"""report.html in a real browser that has no network."""

import shutil

import numpy as np
import pytest
from made_up import clip, report, write_sweep
from made_up_logs import write_log
from sweeping import records

from hmrc.report import page_data

playwright = pytest.importorskip("playwright.sync_api")
CHROMIUM = shutil.which("chromium") or shutil.which("google-chrome")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")

NAME = "<b>&=1+1_%"
METHOD = "<i>x</script>"


def add_figures(clip, method, qp, summary):
    if clip.views == 2:
        summary |= {"vmaf": 120 - qp, "buffer_underflows": 0}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    clips = [clip(NAME), clip("Stereo", frames=9, views=2)]
    write_sweep(folder, clips, {"fixed": 1, METHOD: 0.9}, add_figures)
    for record in records(folder):
        if record.method == METHOD:
            maps = record.stored.ctu_maps()
            maps |= {"luma_class": maps["bits"] % 3, "fine": maps["qp"].repeat(2, 1).repeat(2, 2)}
            np.savez(record.stored.folder / "ctu_maps.npz", **maps)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(page_data, "MAX_THUMBNAILS", 3 * 5 * 2)  # three groups of five stereo frames
        report([folder, write_log(folder / "mine.log")], folder)
    return folder


@pytest.fixture(scope="module")
def browser_page(folder):
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=CHROMIUM)
        page = browser.new_context(offline=True).new_page()
        problems = []
        page.on(
            "console", lambda message: message.type == "error" and problems.append(message.text)
        )
        page.on("pageerror", lambda error: problems.append(error))
        page.on("request", lambda request: "://" in request.url and problems.append(request.url))
        page.goto((folder / "report.html").as_uri())
        problems.remove(page.url)
        yield page, problems


@pytest.fixture
def page(browser_page):
    page, problems = browser_page
    yield page
    assert problems == []


def choose(page, **choices):
    for name, value in choices.items():
        (page.fill if name == "frame" else page.select_option)(f"#{name}", str(value))
        page.wait_for_selector("#explorer[aria-busy=false]")


def drawn(page, selector, field):
    return page.locator(selector).last.evaluate(f"chart => chart.data.map(trace => trace.{field})")


def record_of(folder, label, qp):
    return next(r for r in records(folder) if (r.clip.label, r.method, r.qp) == (label, METHOD, qp))


def test_names_stay_text(page):
    choose(page, group=0)
    assert page.locator("#group option").first.text_content() == f"{NAME}, ldp"
    assert page.locator("#curves-key li").all_text_contents() == ["fixed", METHOD]
    assert page.locator("b, i").count() == 0


def test_frames_are_drawn_in_display_order(page, folder):
    choose(page, group=1, point="QP 32", view=1, metric="vmaf", reference="even")
    assert drawn(page, "#rd", "y")[1] == [98, 93, 88, 83]
    pictures = [each for each in record_of(folder, "Stereo", 32).pictures() if each.view == 1]
    pictures.sort(key=lambda picture: picture.frame)
    assert drawn(page, "#frame-bits", "y")[1] == [each.bits for each in pictures]
    assert drawn(page, "#frame-psnr", "y")[1] == pytest.approx([each.psnr_y for each in pictures])
    for reference, bits in {"even": 400_000 / 25 / 2, "budget": pictures[0].target_bits}.items():
        choose(page, reference=reference)
        errors = [100 * (each.bits / bits - 1) for each in pictures]
        assert drawn(page, "#frame-error", "y") == [pytest.approx(errors)]
    assert page.is_visible("#buffer")


def test_the_frame_picker_finds_the_picture_s_own_map(page, folder):
    choose(page, group=1, point="QP 27", view=1, map="bits", frame=3)
    assert "5 of the 9 frames" in page.text_content("#map-note")
    assert page.text_content("#frame-number") == "6"
    record = record_of(folder, "Stereo", 27)
    index = [(each.view, each.frame) for each in record.pictures()].index((1, 6))
    panel = "#map-panels .js-plotly-plot"
    assert drawn(page, panel, "z") == [record.stored.ctu_maps()["bits"][index].tolist()]
    assert drawn(page, panel, "x") == [[0, 64, 128, 160]]
    assert page.locator("#map-panels .imagelayer image").count() == 2
    choose(page, map="luma_class")
    assert page.locator("#map-panels .cbaxis text").all_text_contents() == ["A", "B", "C"]


def test_a_method_can_be_switched_off(page):
    choose(page, group=0)
    page.click("#picker summary")
    for checked, curves in ((False, 1), (True, 2)):
        page.locator("#methods input").first.set_checked(checked)
        page.wait_for_selector("#explorer[aria-busy=false]")
        assert len(drawn(page, "#rd", "name")) == curves
    page.click("#picker summary")


def test_rates_relative_to_the_anchor_and_a_saved_chart(page):
    choose(page, group=0, metric="psnr_y")
    [extra] = drawn(page, "#relative", "y")
    assert extra == pytest.approx([-10] * len(extra))
    page.hover("#rd")
    with page.expect_download() as saved:
        page.click("#rd [data-title='Save as SVG']")
    assert "legendtext" in saved.value.path().read_text()


def test_a_map_of_blocks_ends_with_the_picture(page):
    choose(page, group=0, map="fine")
    assert drawn(page, "#map-panels .js-plotly-plot", "y") == [[0, 32, 64, 72]]
    assert drawn(page, "#map-panels .js-plotly-plot", "text")[0][2] == [3, 3, 4, 4, 5]


def test_nothing_is_wider_than_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_function("() => document.documentElement.scrollWidth === 360")
    page.set_viewport_size({"width": 1280, "height": 720})


def test_what_a_log_lacks_is_hidden(page):
    choose(page, group=2)
    assert drawn(page, "#frame-qp", "y") == [[32, 32, 32]]
    assert not any(map(page.is_visible, ("#buffer", "#rate-error", "#view", "#frame")))
    assert "no CTU maps" in page.text_content("#map-note")
