"""Builds the manual as a site in build/site, with Zensical: `python docs/site/build.py`.

The README becomes the first page, the notebooks become lessons, and formulas become MathML.
"""

import html
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
from latex2mathml.converter import convert
from nbconvert import MarkdownExporter

ROOT = Path(__file__).parents[2]
BUILD = ROOT / "build"
PAGES = BUILD / "pages"
FIRST_CELL_LINK = re.compile(r"^\| \[[^\]]+\]\(([^)]+)\)", re.MULTILINE)
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def navigation():
    """Returns the menu, which has the groups and the order of the two lists of contents."""
    groups = []
    for section in (ROOT / "docs/contents.md").read_text(encoding="utf-8").split("\n## ")[1:]:
        title = section.partition("\n")[0]
        groups.append({title: FIRST_CELL_LINK.findall(section)})
    listed = FIRST_CELL_LINK.findall((ROOT / "notebooks/README.md").read_text(encoding="utf-8"))
    lessons = ["notebooks/index.md", *(f"notebooks/{Path(name).stem}.md" for name in listed)]
    return [{"Walras": "index.md"}, "contents.md", groups[0], {"Lessons": lessons}, *groups[1:]]


def gather_pages():
    """Copies the manual, the README and the notebooks into one folder."""
    shutil.rmtree(PAGES, ignore_errors=True)
    shutil.copytree(ROOT / "docs", PAGES, ignore=shutil.ignore_patterns("site"))
    shutil.copy(ROOT / "README.md", PAGES / "index.md")
    lessons = PAGES / "notebooks"
    lessons.mkdir()
    shutil.copy(ROOT / "notebooks/README.md", lessons / "index.md")
    for path in (ROOT / "notebooks").glob("*.ipynb"):
        notebook = nbformat.read(path, as_version=4)
        page, extras = MarkdownExporter().from_notebook_node(notebook, {"unique_key": path.stem})
        (lessons / f"{path.stem}.md").write_text(page, encoding="utf-8")
        for name, picture in extras["outputs"].items():
            (lessons / name).write_bytes(picture)
    for path in PAGES.rglob("*.md"):
        depth = len(path.relative_to(PAGES).parents) - 1
        path.write_text(with_site_links(path.read_text(encoding="utf-8"), depth), encoding="utf-8")


def with_site_links(markdown, depth):
    """The links are written for the repository, in which docs/ and notebooks/ lie side by side."""
    up = "../" * depth
    markdown = re.sub(r"\]\((\.\./)*docs/", f"]({up}", markdown)
    markdown = re.sub(r"\]\((\.\./)*README\.md", f"]({up}index.md", markdown)
    markdown = re.sub(r"\]\((\.\./)*notebooks(/README\.md|/)?\)", f"]({up}notebooks/index.md)", markdown)
    return re.sub(r"\]\((?:\.\./)*(?:notebooks/)?([\w-]+)\.ipynb", rf"]({up}notebooks/\1.md", markdown)


def as_mathml(found):
    """Browsers draw MathML themselves, so the site needs no script from elsewhere."""
    latex = html.unescape(found[2])
    latex = re.sub(r"\\begin\{alignat\*\}\{\d+\}", r"\\begin{array}{llll}", latex)
    latex = latex.replace(r"\end{alignat*}", r"\end{array}").replace(r"\arg", r"\operatorname{arg}")
    mathml = convert(latex, display="block" if found[1] == "div" else "inline")
    if command := re.search(r"\\[A-Za-z]+", mathml):
        raise SystemExit(f"{command[0]} cannot be drawn, in the formula {latex}")
    return f'<div style="overflow-x: auto">{mathml}</div>' if found[1] == "div" else mathml


def build():
    gather_pages()
    settings = Path(__file__).with_name("zensical.yml").read_text(encoding="utf-8")
    config = BUILD / "zensical.yml"
    config.write_text(f"{settings}nav: {json.dumps(navigation())}\n", encoding="utf-8")
    subprocess.run([sys.executable, "-m", "zensical", "build", "--clean", "--strict", "-f", config], check=True)
    for path in (BUILD / "site").rglob("*.html"):
        path.write_text(FORMULA.sub(as_mathml, path.read_text(encoding="utf-8")), encoding="utf-8")


if __name__ == "__main__":
    build()
