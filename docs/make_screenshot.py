"""Write report.png from a sweep of one clip: python docs/make_screenshot.py FOLDER [OUT.png]"""

import io
import shutil
import sys
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

PICTURE = Path(__file__).with_name("report.png")
# What stays is the summary's means, the curves, and the maps of the last two methods.
EXCERPT = """
#summary > :not(h2, figure), #grids, #controls, #curves > details, .chart:has(#rate-error),
#frames, #maps h2, #map-note, #map-panels > :nth-last-child(n + 3), #files,
#method { display: none }
#map-panels.many { grid-template-columns: 1fr 1fr }
#maps { margin-top: 16px }
body { padding-bottom: 16px }
"""


def main(folder: str, output: str | Path = PICTURE) -> None:
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1200, "height": 600})
        page.goto(Path(folder, "report.html").resolve().as_uri())
        page.add_style_tag(content=EXCERPT)
        page.select_option("#map", "qp")
        page.evaluate("dispatchEvent(new Event('resize'))")
        page.wait_for_selector("#explorer[aria-busy=false]")
        picture = Image.open(io.BytesIO(page.screenshot(full_page=True)))
    picture.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE).save(output, optimize=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
