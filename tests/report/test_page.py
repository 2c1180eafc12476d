"""report.html in a real browser that has no network."""

import shutil
import time
from urllib.parse import unquote
from xml.etree import ElementTree

import numpy as np
import pytest
from made_up import clip, report, write_crowded_sweep, write_sweep
from made_up_logs import write_log
from sweeping import records

from hmrc.report import page_data, pdf_plots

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
        patch.setattr(page_data, "WINDOW_FRAMES", 4)
        report([folder, write_log(folder / "mine.log")], folder)
    return folder


@pytest.fixture(scope="module")
def browser():
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=CHROMIUM)


def opened(browser, folder, **device):
    """The page, and a list that gathers its errors and requests."""
    page = browser.new_context(offline=True, **device).new_page()
    problems = []
    page.on("console", lambda message: message.type == "error" and problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(error))
    page.on("request", lambda request: "://" in request.url and problems.append(request.url))
    page.goto((folder / "report.html").as_uri())
    problems.remove(page.url)
    settle(page)
    return page, problems


def settle(page):
    page.wait_for_selector("#explorer[aria-busy=false]")


@pytest.fixture(scope="module")
def browser_page(browser, folder):
    return opened(browser, folder)


@pytest.fixture
def page(browser_page):
    page, problems = browser_page
    yield page
    assert problems == []


def choose(page, **choices):
    for name, value in choices.items():
        (page.fill if name == "frame" else page.select_option)(f"#{name}", str(value))
        settle(page)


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


def test_methods_share_a_drawing_of_their_structure(page):
    choose(page, group=1, point="QP 32", view=1, window="4–8")
    assert page.locator("#structure-panels figcaption").all_text_contents() == [f"fixed, {METHOD}"]
    chart = "#structure-panels .js-plotly-plot"
    (arc_frames, _, frames, _), depths = drawn(page, chart, "x"), drawn(page, chart, "y")[2]
    assert dict(zip(frames, depths, strict=True)) == {4: 0, 5: 1, 6: 0, 7: 1, 8: 0}
    ends = set(zip(arc_frames[::14], arc_frames[12::14], strict=True))
    assert ends == {(4, 2), (5, 4), (5, 6), (6, 4), (7, 6), (7, 8), (8, 6)}
    assert drawn(page, "#frame-qp", "text")[1][5] == "P from 4, the base view, 6"


def test_the_frame_picker_finds_the_picture_s_own_map(page, folder):
    choose(page, group=1, point="QP 27", view=1, map="bits", frame=3)
    assert "5 of the 9 frames" in page.text_content("#map-note")
    assert page.text_content("#frame-number") == "6"
    record = record_of(folder, "Stereo", 27)
    index = [(each.view, each.frame) for each in record.pictures()].index((1, 6))
    panel = "#map-panels .js-plotly-plot"
    assert drawn(page, panel, "customdata") == [record.stored.ctu_maps()["bits"][index].tolist()]
    assert drawn(page, panel, "x") == [[0, 64, 128, 160]]
    assert page.locator("#map-panels .imagelayer image").count() == 2
    choose(page, map="luma_class")
    assert page.locator("#map-panels .cbaxis text").all_text_contents() == ["A", "B", "C"]


def test_a_method_can_be_switched_off(page):
    choose(page, group=0)
    page.click("#picker summary")
    for checked, curves in ((False, 1), (True, 2)):
        page.locator("#methods input").first.set_checked(checked)
        settle(page)
        assert len(drawn(page, "#rd", "name")) == curves
    page.click("#picker summary")


def test_rates_relative_to_the_anchor(page):
    choose(page, group=0, metric="psnr_y")
    [extra] = drawn(page, "#relative", "y")
    assert extra == pytest.approx([-10] * len(extra))


@pytest.mark.parametrize(
    ("chart", "subject"),
    [
        ("#rd", "Stereo, ldp, all 2 views"),
        ("#frame-psnr", "Stereo, ldp, at the rate of QP 27, view 1"),
        ("#map-panels .js-plotly-plot", "Stereo, ldp, at the rate of QP 27, view 1, frame 6, QP"),
    ],
)
def test_a_saved_chart_names_its_clip_and_methods(page, chart, subject):
    choose(page, group=1, point="QP 27", view=1, map="qp", frame=3)
    page.locator(chart).last.hover()
    with page.expect_download() as saved:
        page.locator(chart).last.locator("[data-title='Save as SVG']").click()
    text = "".join(ElementTree.parse(saved.value.path()).getroot().itertext())
    assert subject in text
    assert METHOD in text
    assert "Stereo-ldp" in saved.value.suggested_filename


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
    assert not page.is_visible("#structures")
    assert "no CTU maps" in page.text_content("#map-note")


def test_choosing_no_method_forgets_nothing(page):
    choices = {"group": "1", "point": "QP 27", "view": "1", "reference": "budget", "map": "fine"}
    choose(page, **choices, frame=2)
    page.click("#picker summary")
    page.click("#none")
    settle(page)
    assert page.text_content("#map-note") == "No method is chosen."
    page.click("#all")
    settle(page)
    assert {name: page.input_value(f"#{name}") for name in choices} == choices
    assert page.input_value("#frame") == "2"
    page.keyboard.press("Escape")
    assert not page.is_visible("#methods")


def test_the_page_says_what_a_point_and_a_view_are(page):
    choose(page, group=1, point="QP 22")
    assert page.text_content("#point option:checked") == "the rate of QP 22"
    assert [texts[0] for texts in drawn(page, "#rd", "text")] == ["QP 22", "the rate of QP 22"]
    assert "all 2 views together" in page.text_content("#curves-note")


def test_buttons_step_through_the_maps_on_one_scale(page):
    choose(page, group=1, point="QP 22", map="qp", frame=0)
    assert page.is_disabled("#previous")
    for button, frame in ("#next", 2), ("#next", 4), ("#previous", 2):
        page.click(button)
        settle(page)
        assert page.text_content("#frame-number") == str(frame)
        [cells] = page.locator("#map-panels .js-plotly-plot").last.evaluate("chart => chart.data")
        assert (cells["zmin"], cells["z"][0][0], cells["zmax"]) == (22, 22 + frame, 30)


def test_the_page_links_to_every_other_file_of_the_report(page, folder):
    links = [link.get_attribute("href") for link in page.locator("#files a").all()]
    files = {*folder.glob("re*.*"), *folder.glob("figures/*")} - {folder / "report.html"}
    assert {folder / unquote(link) for link in links} == files
    assert folder / "figures/Stereo-ldp-qp-maps.pdf" in files
    assert folder / "figures/Stereo-ldp-structure.pdf" in files


def test_a_swipe_over_a_chart_scrolls_the_page(browser, folder):
    phone = {"viewport": {"width": 390, "height": 700}, "has_touch": True, "is_mobile": True}
    page, problems = opened(browser, folder, **phone)
    screen = page.context.new_cdp_session(page)
    axes = "chart => [chart.layout.xaxis.range, chart.layout.yaxis.range]"
    for chart in page.locator("#rd"), page.locator("#map-panels .js-plotly-plot").first:
        chart.evaluate("chart => chart.scrollIntoView({block: 'center'})")
        box, ranges, top = chart.bounding_box(), chart.evaluate(axes), page.evaluate("scrollY")
        x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        for step, kind in enumerate(["touchStart", *["touchMove"] * 8, "touchEnd"]):
            time.sleep(0.2 * (kind == "touchEnd"))  # the finger rests, so the page does not coast
            fingers = [{"x": x + 3 * step, "y": y + 12 * step}] * (kind != "touchEnd")
            screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
        page.wait_for_function(f"() => scrollY < {top - 50}")
        assert (chart.evaluate(axes), problems) == (ranges, [])


# The listener runs while the browser lays the page out for the printer.
MEASURE_IN_PRINT = """() => matchMedia("print").addEventListener("change", ({ matches }) => {
  if (!matches) return;
  const all = (css) => [...document.querySelectorAll(css)].filter((x) => x.checkVisibility());
  const right = (each) => each.getBoundingClientRect().right;
  const cutOff = (each) => right(each) > right(each.closest("figure")) + 1;
  const end = (each) => right(each) - each.clientWidth + each.scrollWidth;
  const { left } = document.querySelector("main").getBoundingClientRect();
  window.printed = {
    tables: all("#summary table").length,
    charts: all(".js-plotly-plot").length,
    cutOff: all("figure :is(table, .main-svg)").filter(cutOff).length,
    widthMm: (Math.max(...all("main, figcaption").map(end)) - left) * 25.4 / 96,
  };
})"""


def test_a_print_on_a4_has_every_table_and_cuts_nothing_off(browser, tmp_path, monkeypatch):
    monkeypatch.setattr(pdf_plots, "MAX_FIGURES", 0)
    report([write_crowded_sweep(tmp_path)], tmp_path)
    page, problems = opened(browser, tmp_path)

    def on_screen():
        return page.locator("details[open]").count(), page.locator("#rd svg").first.bounding_box()

    before, tables = on_screen(), page.locator("#summary table").count()
    assert page.locator("#summary table:visible").count() < tables
    page.evaluate(MEASURE_IN_PRINT)
    assert page.pdf(format="A4").startswith(b"%PDF")
    printed = page.evaluate("printed")
    assert printed.pop("widthMm") <= 210 - 2 * 14
    assert printed == {"tables": tables, "charts": 8 + 1 + 10, "cutOff": 0}
    assert (on_screen(), problems) == (before, [])
