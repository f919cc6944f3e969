"""Build the site into _docs/, and README.md from nbs/index.ipynb.

nbdev's processors prepare the notebooks in _proc/. Quarto renders them if it is on the PATH, and
smalldocs otherwise. No cell is run: pages show the outputs stored in the notebooks, and reference
entries are read from the source. A notebook that the sidebar leaves out, or a broken link that
smalldocs finds, makes the exit status 1 once everything has been written.
"""

import ast
import json
import posixpath
import re
import shutil
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import nbformat
from execnb.nbio import read_nb, write_nb
from nbconvert import MarkdownExporter
from nbconvert.preprocessors import CoalesceStreamsPreprocessor
from nbdev import processors
from nbdev.process import NBProcessor
from nbformat import NotebookNode
from reference import Definition, is_public, reference
from report import report
from smalldocs.layout import KATEX as KATEX_CDN
from smalldocs.site import build

ROOT = Path(__file__).resolve().parent.parent
NBS = ROOT / "nbs"
STAGE = ROOT / "_proc"
SITE = ROOT / "_docs"
README_FIGURES = ROOT / "readme_files"
KATEX_VERSION = "0.16.11"

# nbdev's steps for documentation, less those that run cells or link to a hosted site.
PROCESSORS = [
    processors.FrontmatterProc,
    processors.populate_language,
    processors.strip_ansi,
    processors.hide_line,
    processors.filter_stream_,
    processors.rm_export,
    processors.clean_magics,
    processors.hide_,
    processors.add_fold,
]

DIRECTIVE = re.compile(r"^# ?\| *([\w-]+):? *(.*)\n?", re.MULTILINE)
# Code comes first, so that something like `f[0](x)` is not taken for a link.
CODE_OR_LINK = re.compile(r"(`+).*?\1|(?<=\]\()(?P<path>[^\s()#:]+)(?=[)# ])", re.DOTALL)
WEB_FONT = re.compile(r"""@import ?(?:url\(["']?https:[^)]*\)|"https:[^"]*");""")
UNQUOTED_ALT = re.compile(r"""^(#\| fig-alt: )([^"'].*)""", re.MULTILINE)
WARNING_ORIGIN = re.compile(r"^\S+\.py:\d+: (\w*Warning: )", re.MULTILINE)


def directives(cell: NotebookNode) -> dict[str, str]:
    "The `#| name: value` lines of a code cell."
    return dict(DIRECTIVE.findall(cell.source)) if cell.cell_type == "code" else {}


def relink(markdown: str, move: Callable[[str], str]) -> str:
    "Pass the path of every relative link through `move`."
    return CODE_OR_LINK.sub(lambda m: move(m["path"]) if m["path"] else m[0], markdown)


def read_notebook(path: Path) -> NotebookNode:
    "A notebook, with outputs cleared of what depends on the run or needs a host."
    notebook, _ = CoalesceStreamsPreprocessor().preprocess(nbformat.read(path, 4), {})
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            data = output.get("data", {})
            if output.get("name") == "stderr":
                output.text = WARNING_ORIGIN.sub(r"\1", output.text)
            if "text/html" in data:
                data["text/html"] = re.sub(
                    r"(?s)<style scoped>.*?</style>\n", "", data["text/html"]
                )
    return notebook


def reference_cells(cells: list[NotebookNode]) -> list[NotebookNode]:
    "A section with each public name that `cells` export, whether its source is shown or not."
    targets = (
        directives(c).get(key) for key in ("default_exp", "export", "exports") for c in cells
    )
    module = next(filter(None, targets), "").strip()
    entries = [
        f"::: {{.api}}\n{reference(node)}\n:::"
        for cell in cells
        if directives(cell).keys() & {"export", "exports"}
        for node in ast.parse(cell.source).body
        if isinstance(node, Definition) and is_public(module, node.name)
    ]
    heading = "## Reference" + ("" if module.startswith("_") else f"\n\nIn `glocaldp.{module}`.")
    return [nbformat.v4.new_markdown_cell(text) for text in [heading, *entries] if entries]


def page_name(notebook: str) -> str:
    "A notebook's name without its number, so that renumbering keeps the page's address."
    return re.sub(r"^\d+[a-z]?_", "", notebook)


def site_link(path: str, folder: Path) -> str:
    "The site's address for a link written in `folder`. A linked file is staged on the way."
    target = (folder / path).resolve()
    if not target.is_file() or not target.is_relative_to(ROOT):
        return path  # the renderer reports it
    if target == ROOT / "README.md":
        return "/index.ipynb"
    if target.parent == NBS and target.suffix == ".ipynb":
        return f"/{page_name(target.name)}"
    relative = target.relative_to(NBS if target.is_relative_to(NBS) else ROOT)
    staged = STAGE / relative
    if not staged.exists():
        staged.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(target, staged)
        if target.suffix == ".md":
            text = relink(target.read_text("utf-8"), lambda link: site_link(link, target.parent))
            staged.write_text(text, "utf-8")
    return f"/{relative.as_posix()}"


def stage_notebook(path: Path) -> None:
    "Write the copy of a notebook that the renderer reads."
    notebook = read_notebook(path)
    notebook.cells += reference_cells(notebook.cells)
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = relink(cell.source, lambda link: site_link(link, NBS))
        else:  # directives are read as YAML, where a colon needs quotes
            cell.source = UNQUOTED_ALT.sub(lambda m: m[1] + json.dumps(m[2]), cell.source)
    # nbdev turns the title cell into front matter, and would lose any text after the summary.
    first = notebook.cells[0]
    opening = re.match(r"# .*\n+(> .*)?", first.source)
    if first.cell_type == "markdown" and opening and (rest := first.source[opening.end() :]):
        first.source = opening[0]
        notebook.cells.insert(1, nbformat.v4.new_markdown_cell(rest))

    staged = STAGE / page_name(path.name)
    if staged.exists():
        sys.exit(f"nbs/{path.name} differs from another notebook only by its number: rename one.")
    staged.write_text(nbformat.v4.writes(notebook), "utf-8")
    processed = read_nb(staged)
    NBProcessor(nb=processed, procs=PROCESSORS).process()
    front = processed.cells[0]  # smalldocs names a page after its file, and objects to this key
    front.source = re.sub(r"(?m)^output-file: .*\n", "", front.source)
    write_nb(processed, staged)


def fetch_katex() -> Path | None:
    "The folder of KaTeX's files, installed on first use; None if npm cannot provide them."
    prefix = ROOT / ".cache" / f"katex-{KATEX_VERSION}"
    dist = prefix / "node_modules" / "katex" / "dist"
    if (dist / "katex.min.js").exists():
        return dist
    problem = "npm was not found"
    if npm := shutil.which("npm"):
        prefix.mkdir(parents=True, exist_ok=True)
        options = ["--prefix", str(prefix), "--ignore-scripts", "--no-audit", "--no-fund"]
        try:
            command = [npm, "install", *options, f"katex@{KATEX_VERSION}"]
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL, timeout=120)
            return dist
        except subprocess.SubprocessError:
            problem = "npm could not install KaTeX"
    print(
        f"note: {problem}, so readers will need a connection to see the maths. "
        "Build again with a working npm to include KaTeX in the site.",
        file=sys.stderr,
    )
    return None


def bundle_katex(dist: Path) -> None:
    "Copy KaTeX into the site, and point every page at the copy."
    bundled = SITE / "site_libs" / "katex"
    shutil.copytree(
        dist / "fonts", bundled / "fonts", ignore=shutil.ignore_patterns("*.ttf", "*.woff")
    )
    (bundled / "contrib").mkdir()
    for name in ("katex.min.css", "katex.min.js", "contrib/auto-render.min.js"):
        shutil.copy(dist / name, bundled / name)
    shutil.copy(dist.parent / "LICENSE", bundled)
    for page in SITE.rglob("*.html"):
        address = posixpath.relpath(bundled.as_posix(), page.parent.as_posix())
        page.write_text(page.read_text("utf-8").replace(KATEX_CDN, address), "utf-8")


def render() -> list[str]:
    "Render `STAGE` into `SITE`, and return the renderer's complaints."
    if quarto := shutil.which("quarto"):
        # nbdev_docs would also run cells, overwrite README.md and leave out the reference entries.
        print("Rendering with Quarto")
        config = STAGE / "_quarto.yml"  # smalldocs always uses KaTeX, and objects to this key
        maths = f"html-math-method: {{method: katex, url: '{KATEX_CDN}/'}}"
        config.write_text(f"{config.read_text('utf-8')}\n{maths}\n", "utf-8")
        if status := subprocess.run([quarto, "render", "--no-execute"], cwd=STAGE).returncode:
            sys.exit(f"error: quarto render ended with status {status}")
        shutil.move(STAGE / SITE.name, SITE)
        return []
    print("Rendering with smalldocs")
    site = build(STAGE, quiet=True)
    shutil.move(site.out, SITE)
    return list(site.warnings)


def build_site() -> list[str]:
    "Render every notebook into `SITE`, and return the problems found."
    for folder in (STAGE, SITE):
        shutil.rmtree(folder, ignore_errors=True)
    STAGE.mkdir()
    config = (ROOT / "_quarto.yml").read_text("utf-8")
    problems = []
    for path in sorted(NBS.glob("[!_.]*.ipynb")):
        stage_notebook(path)
        if path.name not in config:
            problems.append(f"nbs/{path.name}: add {path.name} to the sidebar in _quarto.yml")
        config = config.replace(path.name, page_name(path.name))
    (STAGE / "_quarto.yml").write_text(config, "utf-8")
    for stylesheet in NBS.glob("*.css"):
        shutil.copy(stylesheet, STAGE)

    problems += render()
    for stylesheet in SITE.rglob("*.css"):  # the theme would fetch a font from another host
        stylesheet.write_text(WEB_FONT.sub("", stylesheet.read_text("utf-8")), "utf-8")
    if dist := fetch_katex():
        bundle_katex(dist)
    return problems


def build_readme() -> None:
    "Write README.md and its figures from the outputs stored in the index notebook."
    notebook = read_notebook(NBS / "index.ipynb")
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
    notice = "<!-- Generated from nbs/index.ipynb by tools/build_docs.py: edit the notebook. -->"
    (ROOT / "README.md").write_text(f"{notice}\n\n{text.strip()}\n", "utf-8", newline="\n")

    shutil.rmtree(README_FIGURES, ignore_errors=True)
    for name, content in extracted["outputs"].items():
        README_FIGURES.mkdir(exist_ok=True)
        (ROOT / name).write_bytes(content)


def main() -> int:
    build_readme()
    problems = build_site()
    print(f"Wrote README.md and {SITE.name}/index.html")
    return report(problems)


if __name__ == "__main__":
    sys.exit(main())
