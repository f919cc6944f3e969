"""Check the built site in headless Chromium at a phone's width, served on loopback.

A request to any other address is aborted, and is a fault. Faults of each main kind are also planted
in a copy of one page, to show that the check can still see them.
"""

import argparse
import inspect
import pkgutil
import re
import shutil
import sys
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from importlib import import_module
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from playwright.sync_api import Error as BrowserError
from playwright.sync_api import Page, Response, sync_playwright
from playwright.sync_api import TimeoutError as BrowserTimeout
from report import report

import glocaldp
from glocaldp._data.simulation import Simulated
from glocaldp._posterior.uncertainty import CredibleBall

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
# With no proxy and no name resolved, the browser's own background requests stay at home too.
FLAGS = [
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--no-proxy-server",
    "--disable-gpu",
]
PHONE, DESKTOP = 390, 1400
# What a reader types, and the page that must come first.
SEARCHES = {
    "batch": "guides/batches.html",
    "LOD": "guides/detection_limits.html",
    "missing values": "guides/your_own_data.html",
    "logrank_test": "reference/expression.html",
    "Gibbs sampling": "course/05_gibbs.html",
}
LINKED_HEADINGS = ("reference/fit.html#fit.membership", "course/05_gibbs.html#exercises")
# Markup to plant, and the fault that it must cause. OTHER is this server under another name.
PLANTED = [
    ('<script src="OTHER/search.js"></script>', "request outside the site"),
    ('<link rel="stylesheet" href="OTHER/styles.css">', "request outside the site"),
    ("<script>katex.render = () => {}</script>", "unrendered formula"),
    (r'<span class="math inline">\nocommand</span>', "KaTeX error"),
    (r"<p>$ \alpha $</p>", "raw markup"),
    (f'<div style="width: {PHONE}px">wide</div>', "too wide"),
]
PLANTED_IN = "reference/glossary.html"

SURVEY = r"""async () => {
  const all = (selector, root = document) => [...root.querySelectorAll(selector)];
  for (const fold of all("details")) fold.open = true;
  document.body.offsetWidth;  // laying out the page asks for its fonts
  await document.fonts.ready;
  const faults = [];
  for (const image of document.images) {
    image.loading = "eager";
    await image.decode().catch(() => faults.push(`broken image ${image.src.slice(0, 100)}`));
  }
  for (const node of all(".math:not(:has(.katex, .katex-error))"))
    faults.push(`unrendered formula: ${node.textContent.slice(0, 40)}`);
  // KaTeX shows an unknown command in its error colour, without the class.
  for (const node of all('.katex-error, .katex mstyle[mathcolor="#cc0000"]'))
    faults.push(`KaTeX error: ${node.title || node.textContent}`);
  // The theme may cut off what is too wide instead of scrolling to it, so measure `main` too.
  const page = document.documentElement, main = document.querySelector("main");
  const edge = Math.max(page.scrollWidth, main.getBoundingClientRect().left + main.scrollWidth);
  if (edge > page.clientWidth) faults.push(`${edge - page.clientWidth} px too wide for a phone`);
  if (all("div.sourceCode, pre.sourceCode").some((node) => node.scrollWidth > node.clientWidth + 1))
    faults.push("a block of code scrolls sideways");

  const entries = all("h2 code", main).filter((name) =>
    name.closest("h2").nextElementSibling?.matches(".api"));
  for (const name of entries)
    if (all(`[id="${name.textContent.toLowerCase()}"]`).length != 1)
      faults.push(`the entry of ${name.textContent} needs exactly one anchor`);

  const text = main.cloneNode(true);
  for (const block of all("pre", text))
    if (/^\s*# ?\|/m.test(block.textContent)) faults.push("a #| directive shows in code");
  for (const node of all("pre, code, .math, script, style", text)) node.remove();
  const raw = /\\[a-zA-Z]{2,}|\\[([]|\$\$|\$[^\s\d$][^$\n]*\$|# ?\||:::|\]\(/;
  const found = raw.exec(text.textContent);
  if (found) faults.push(`raw markup: ${JSON.stringify(found.input.substr(found.index, 40))}`);
  return {
    faults,
    links: all("a[href]").map((link) => link.href),
    ids: all("[id]").map((node) => node.id),
    entries: entries.map((node) => node.textContent),
    signatures: all(".api pre").map((node) => node.textContent),
  };
}"""

HEADING_SHOWS = """() => {
  const heading = document.getElementById(location.hash.slice(1)).querySelector("h2");
  const box = heading.getBoundingClientRect();
  return heading.contains(document.elementFromPoint(box.left + 5, box.top + 5));
}"""


class SiteHandler(SimpleHTTPRequestHandler):
    "Serve the site's files, and for `?planted=N` the page with that fault planted in it."

    def do_GET(self) -> None:
        path, planted, number = self.path.partition("?planted=")
        if not planted:
            return super().do_GET()
        other = f"http://localhost:{self.connection.getsockname()[1]}"
        markup = PLANTED[int(number)][0].replace("OTHER", other)
        html = Path(self.translate_path(path)).read_text("utf-8")
        self.send_response(200)
        self.send_header("Content-Type", "text/html")
        self.end_headers()
        self.wfile.write(html.replace("</main>", f"{markup}</main>").encode())

    def end_headers(self) -> None:
        self.send_header("Cache-Control", "max-age=3600")
        super().end_headers()

    def log_message(self, format: str, *args: Any) -> None:
        pass


def public_names() -> Counter[str]:
    "The names that need an entry, from the imported package rather than from the build's rules."
    objects = [getattr(glocaldp, name) for name in glocaldp.__all__] + [CredibleBall, Simulated]
    for found in pkgutil.iter_modules(glocaldp.__path__):
        if not found.name.startswith("_"):
            module = import_module(f"glocaldp.{found.name}")
            objects += [getattr(module, name) for name in module.__all__]
    names = Counter(item.__name__ for item in objects)
    for owner in filter(inspect.isclass, objects):
        for name, member in vars(owner).items():
            is_method = inspect.isfunction(member) or isinstance(
                member, property | classmethod | staticmethod
            )
            if is_method and not name.startswith("_"):
                names[f"{owner.__name__}.{name}"] += 1
    return names


def reference_faults(surveys: dict[str, Any]) -> Iterator[str]:
    "Each public name has one entry, and nothing private has any."
    wanted = public_names()
    shown = Counter(name for survey in surveys.values() for name in survey["entries"])
    yield from (f"reference: {name} has no entry" for name in wanted - shown)
    yield from (f"reference: {name} has an entry too many" for name in shown - wanted)
    for name, survey in surveys.items():
        for signature in survey["signatures"]:
            if re.search(r"\b_\w+", signature):
                yield f"{name}: private name in {signature!r}"


def link_faults(surveys: dict[str, Any], site: Path, origin: str) -> Iterator[str]:
    "Links within the site lead to a file, and to an element of it if they name one."
    for name, survey in surveys.items():
        for link in sorted({link for link in survey["links"] if link.startswith(origin)}):
            parts = urlsplit(link)
            target = unquote(parts.path)[1:]
            anchor = unquote(parts.fragment)
            if (site / target).is_dir():
                target = (Path(target) / "index.html").as_posix()
            if not (site / target).is_file():
                yield f"{name}: broken link to {target}"
            elif anchor and target in surveys and anchor not in surveys[target]["ids"]:
                yield f"{name}: broken anchor {target}#{anchor}"


def search_faults(page: Page, origin: str, site: Path) -> Iterator[str]:
    "A search offers the right page first, and the words in search.js belong to pages that exist."
    page.set_viewport_size({"width": DESKTOP, "height": 900})
    page.goto(f"{origin}index.html")
    for name in page.evaluate("Object.keys(SEARCH_WORDS)"):
        if not (site / name).is_file():
            yield f"search.js: there is no page {name}"
    for query, name in SEARCHES.items():
        page.locator(".aa-Input").fill(query)
        first = page.locator("a.search-result-link").first
        try:
            first.and_(page.locator(f'[href*="{name}?q={query.split()[0]}"]')).wait_for()
        except BrowserTimeout:
            yield f"search: {query!r} does not offer {name} first"


def heading_faults(page: Page, origin: str) -> Iterator[str]:
    "A heading that a link leads to is in view, and not under the menu."
    for width in (PHONE, DESKTOP):
        page.set_viewport_size({"width": width, "height": 800})
        for address in LINKED_HEADINGS:
            page.goto(origin + address)
            page.evaluate("document.querySelector('#quarto-header').style.transform = 'none'")
            page.wait_for_timeout(300)  # the menu slides away, but returns on the least scroll up
            if not page.evaluate(HEADING_SHOWS):
                yield f"{address}: the heading is hidden on a screen {width} px wide"


class Visitor:
    "A tab that stays within the site, and collects the faults that occur as its pages load."

    def __init__(self, page: Page, origin: str) -> None:
        self.page, self.origin = page, origin
        self.faults: list[str] = []
        # Playwright's own interception turns the cache off, which doubles the time of the check.
        self.devtools = page.context.new_cdp_session(page)
        self.devtools.on("Fetch.requestPaused", self.intercept)
        self.devtools.send("Fetch.enable")
        page.on("pageerror", lambda error: self.faults.append(f"script error: {error.message}"))
        page.on("response", self.note_failure)

    def intercept(self, event: dict[str, Any]) -> None:
        url, request = event["request"]["url"], {"requestId": event["requestId"]}
        with suppress(BrowserError):  # the tab may have moved on, and dropped the request
            if url.startswith(self.origin):
                self.devtools.send("Fetch.continueRequest", request)
            else:
                self.faults.append(f"request outside the site: {url}")
                self.devtools.send("Fetch.failRequest", request | {"errorReason": "Aborted"})

    def note_failure(self, response: Response) -> None:
        if response.status >= 400:
            self.faults.append(f"cannot load {response.url}")

    def survey(self, name: str) -> dict[str, Any]:
        "The faults, links, anchors and reference entries of one page."
        self.faults.clear()
        self.page.goto(self.origin + name)
        found: dict[str, Any] = self.page.evaluate(SURVEY)
        return found | {"faults": self.faults + found["faults"]}


def unseen_faults(visitor: Visitor) -> Iterator[str]:
    "Visit the copies with planted faults, and name each fault that the survey misses."
    for number, (markup, fault) in enumerate(PLANTED):
        survey = visitor.survey(f"{PLANTED_IN}?planted={number}")
        if not any(fault in found for found in survey["faults"]):
            yield f"the check: it does not see the planted fault {markup}"


def check(site: Path, origin: str, executable: str) -> list[str]:
    "Visit every page, and return the faults."
    names = [path.relative_to(site).as_posix() for path in sorted(site.rglob("*.html"))]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable, args=FLAGS)
        page = browser.new_page(viewport={"width": PHONE, "height": 800})
        visitor = Visitor(page, origin)
        surveys = {name: visitor.survey(name) for name in names}
        faults = [f"{name}: {fault}" for name in names for fault in surveys[name]["faults"]]
        faults += unseen_faults(visitor)
        faults += [*heading_faults(page, origin), *search_faults(page, origin, site)]
        browser.close()
    print(f"Checked {len(surveys)} pages")
    return [*faults, *link_faults(surveys, site, origin), *reference_faults(surveys)]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "site", nargs="?", type=Path, default=Path(__file__).parent.parent / "_docs"
    )
    site = parser.parse_args().site
    if not (site / "index.html").is_file():
        sys.exit(f"{site} has no index.html: run `make docs` first.")
    executable = next(filter(None, map(shutil.which, BROWSERS)), None)
    if executable is None:
        sys.exit(f"None of {', '.join(BROWSERS)} is on the PATH: install Chromium.")
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SiteHandler, directory=site)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            faults = check(site, f"http://127.0.0.1:{server.server_port}/", executable)
        finally:
            server.shutdown()
    return report(faults)


if __name__ == "__main__":
    sys.exit(main())
