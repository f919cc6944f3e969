"""Take a picture of a fit's report in Chromium, to show on a page."""

import shutil
import tempfile
from pathlib import Path

from IPython.display import Image
from playwright.async_api import async_playwright

from glocaldp._fitting.fit import Fit

_EDGE = "node => node.getBoundingClientRect().{}"
_FRAME = "html::after {content: ''; position: fixed; inset: 0; border: 1px solid #bbb}"


async def report_screenshot(fit: Fit, first: str, last: str) -> Image:
    """The report from the text `first` down to the text `last`."""
    with tempfile.TemporaryDirectory() as folder:
        fit.report(path := Path(folder, "report.html"))
        async with async_playwright() as playwright:
            browser = await playwright.chromium.launch(executable_path=shutil.which("chromium"))
            page = await browser.new_page(viewport={"width": 860, "height": 900})
            await page.goto(path.as_uri())
            top, end = (
                await page.get_by_text(first, exact=True).evaluate(_EDGE.format("top")),
                await page.get_by_text(last).first.evaluate(_EDGE.format("bottom")),
            )
            await page.set_viewport_size({"width": 860, "height": round(end - top) + 24})
            await page.evaluate(f"scrollTo(0, {top - 14})")
            await page.add_style_tag(content=_FRAME)
            return Image(await page.screenshot())
