"""Build the site into _docs/, and README.md and CONTRIBUTING.md from their notebooks.

nbdev prepares the notebooks in _proc/, as it does for nbdev_docs, and Quarto renders them. No cell
is run: pages show the outputs stored in the notebooks. The two Markdown files need no Quarto, and
are written first.
"""

import posixpath
import re
import shutil
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import nbformat
from nbconvert import MarkdownExporter
from nbdev.serve import proc_nbs
from nbformat import NotebookNode
from report import report

from website.downloads import downloadable, readers_copy

ROOT = Path(__file__).resolve().parent.parent
NBS = ROOT / "nbs"
STAGE = ROOT / "_proc"
SITE = ROOT / "_docs"
README_FIGURES = ROOT / "readme_files"
KATEX_VERSION = "0.16.11"
NO_QUARTO = """error: the site was not built, because Quarto is not on the PATH.
Install it from https://quarto.org/docs/get-started/, or from conda-forge:
    micromamba create -y -p ./.cache/quarto -c conda-forge quarto
    micromamba run -p ./.cache/quarto make docs"""

DIRECTIVE = re.compile(r"^# ?\| *([\w-]+):? *(.*)\n?", re.MULTILINE)
# Code comes first, so that something like `f[0](x)` is not taken for a link.
CODE_OR_LINK = re.compile(r"(`+).*?\1|(?<=\]\()(?P<path>[^\s()#:]+)(?=[)# ])", re.DOTALL)
REMOTE_KATEX = re.compile(r"""https://[^"]*/(?=katex\.min\.(?:js|css)")""")
WEB_FONT = re.compile(r"""@import ?(?:url\(["']?https:[^)]*\)|"https:[^"]*");""")


def directives(cell: NotebookNode) -> dict[str, str]:
    "The `#| name: value` lines of a code cell."
    return dict(DIRECTIVE.findall(cell.source)) if cell.cell_type == "code" else {}


def relink(markdown: str, move: Callable[[str], str]) -> str:
    "Pass the path of every relative link through `move`."
    return CODE_OR_LINK.sub(lambda m: move(m["path"]) if m["path"] else m[0], markdown)


def fetch_katex() -> Path:
    "The folder of KaTeX's files, which npm installs on first use."
    prefix = ROOT / ".cache" / f"katex-{KATEX_VERSION}"
    dist = prefix / "node_modules" / "katex" / "dist"
    if not (dist / "katex.min.js").exists():
        npm = shutil.which("npm") or sys.exit("error: the site needs npm, to fetch KaTeX.")
        prefix.mkdir(parents=True, exist_ok=True)
        options = ["--prefix", str(prefix), "--ignore-scripts", "--no-audit", "--no-fund"]
        command = [npm, "install", *options, f"katex@{KATEX_VERSION}"]
        if subprocess.run(command, stdout=subprocess.DEVNULL).returncode:
            sys.exit("error: npm could not fetch KaTeX, which draws the site's formulas.")
    return dist


def bundle_katex(dist: Path) -> None:
    "Copy KaTeX into the site, and point every page at the copy."
    bundled = SITE / "site_libs" / "katex"
    shutil.copytree(
        dist / "fonts", bundled / "fonts", ignore=shutil.ignore_patterns("*.ttf", "*.woff")
    )
    for path in (dist / "katex.min.css", dist / "katex.min.js", dist.parent / "LICENSE"):
        shutil.copy(path, bundled)
    for page in SITE.rglob("*.html"):
        address = posixpath.relpath(bundled.as_posix(), page.parent.as_posix())
        page.write_text(REMOTE_KATEX.sub(f"{address}/", page.read_text("utf-8")), "utf-8")


def add_downloads() -> None:
    "Put the reader's copy of each lesson and guide in the site, and a link to it on its page."
    for path in downloadable():
        name = path.relative_to(NBS)
        nbformat.write(readers_copy(path), SITE / name)
        link = (
            f'<p class="download"><a href="{name.name}" download>Download this notebook</a>. It '
            'runs after <a href="../guides/installing.html#the-course">one install</a>.</p>'
        )
        page = (SITE / name).with_suffix(".html")
        before, end, after = page.read_text("utf-8").rpartition("</header>")
        page.write_text(before + end + link + after, "utf-8")


def listing_faults() -> list[str]:
    "The notebooks that _quarto.yml leaves out, and those that it names but do not exist."
    listed = set(re.findall(r"[\w/]+\.ipynb", (NBS / "_quarto.yml").read_text("utf-8")))
    found = {path.relative_to(NBS).as_posix() for path in NBS.glob("**/[!_.]*.ipynb")}
    found = {page for page in found if ".ipynb_checkpoints" not in page}
    return [
        f"nbs/_quarto.yml: add {page} to the sidebar, or under `internals`"
        if page in found
        else f"nbs/_quarto.yml: remove {page}, which does not exist"
        for page in sorted(listed ^ found)
    ]


def build_site(quarto: str) -> None:
    "Render every notebook into `SITE`, with nothing left to load from another host."
    katex = fetch_katex()
    for folder in (STAGE, SITE):
        shutil.rmtree(folder, ignore_errors=True)
    proc_nbs(skip_folder_re=r"^[_.]|^results$", n_workers=0)
    if status := subprocess.run([quarto, "render", "--no-execute"], cwd=STAGE).returncode:
        sys.exit(f"error: quarto render ended with status {status}")
    shutil.move(STAGE / SITE.name, SITE)
    add_downloads()
    bundle_katex(katex)
    for stylesheet in SITE.rglob("*.css"):  # the theme would fetch a font from another host
        stylesheet.write_text(WEB_FONT.sub("", stylesheet.read_text("utf-8")), "utf-8")


def build_markdown(source: str, target: str) -> None:
    "Write the Markdown file `target` and its figures from the notebook `source`, as stored."
    notebook = nbformat.read(NBS / source, 4)
    cells, descriptions = [], []
    for cell in notebook.cells:
        options = directives(cell)
        hidden = options.keys() & {"hide", "export", "exporti", "default_exp"}
        if hidden or options.get("include") == "false" or cell.cell_type == "raw":
            continue
        if cell.cell_type == "markdown":
            cell.source = relink(cell.source, lambda link: posixpath.normpath(f"nbs/{link}"))
        else:
            cell.source = re.sub(r"(?m)^.*# ?\| *hide_line$\n?", "", cell.source)
            cell.source = DIRECTIVE.sub("", cell.source).strip()
            if options.get("echo") == "false":
                cell.metadata.transient = {"remove_source": True}
            if options.get("output") == "false":
                cell.outputs = []
            for output in cell.outputs:
                if "image/png" in output.get("data", {}):
                    descriptions.append(options.get("fig-alt", "Figure").strip("\"'"))
                    output.metadata.filename = f"figure-{len(descriptions)}.png"
        cells.append(cell)
    notebook.cells = cells
    notebook.metadata.language_info = {"name": "python"}

    resources = {"output_files_dir": README_FIGURES.name}
    text, extracted = MarkdownExporter().from_notebook_node(notebook, resources)
    for description in descriptions:
        text = text.replace("![png](", f"![{description}](", 1)
    text = re.sub(r"\n(?: *\n){2,}(?!def |class |@)", "\n\n", re.sub(r"(?m)^ +$", "", text))
    notice = f"<!-- Generated from nbs/{source} by tools/build_docs.py: edit the notebook. -->"
    (ROOT / target).write_text(f"{notice}\n\n{text.strip()}\n", "utf-8", newline="\n")

    for name, content in extracted["outputs"].items():
        README_FIGURES.mkdir(exist_ok=True)
        (ROOT / name).write_bytes(content)


def main() -> int:
    shutil.rmtree(README_FIGURES, ignore_errors=True)
    build_markdown("index.ipynb", "README.md")
    build_markdown("contributing.ipynb", "CONTRIBUTING.md")
    print("Wrote README.md and CONTRIBUTING.md", flush=True)
    if faults := listing_faults():
        return report(faults)
    build_site(shutil.which("quarto") or sys.exit(NO_QUARTO))
    print(f"Wrote the site. To read it: python -m http.server -b 127.0.0.1 -d {SITE.name}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
