"""MkDocs hooks: the README becomes the first page, the notebooks become lessons, and formulas become MathML."""

import html
import logging
import re
from pathlib import Path

import nbformat
from latex2mathml.converter import convert
from mkdocs.structure.files import File
from nbconvert import MarkdownExporter

ROOT = Path(__file__).parents[2]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"), key=lambda path: int(path.name.partition("-")[0]))
FIRST_CELL_LINK = re.compile(r"^\| \[[^\]]+\]\(([^)]+)\)", re.MULTILINE)
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_config(config):
    """The navigation has the groups and the order of the two lists of contents."""
    groups = []
    for section in (ROOT / "docs/contents.md").read_text(encoding="utf-8").split("\n## ")[1:]:
        title = section.partition("\n")[0]
        groups.append({title: FIRST_CELL_LINK.findall(section)})
    listed = FIRST_CELL_LINK.findall((ROOT / "notebooks/README.md").read_text(encoding="utf-8"))
    lessons = ["notebooks/index.md", *(f"notebooks/{Path(name).stem}.md" for name in listed)]
    config.nav = [{"Walras": "index.md"}, "contents.md", groups[0], {"Lessons": lessons}, *groups[1:]]


def on_files(files, config):
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    files.append(File.generated(config, "index.md", content=readme))
    lessons = (ROOT / "notebooks/README.md").read_text(encoding="utf-8")
    files.append(File.generated(config, "notebooks/index.md", content=lessons))
    for path in NOTEBOOKS:
        notebook = nbformat.read(path, as_version=4)
        page, extras = MarkdownExporter().from_notebook_node(notebook, {"unique_key": path.stem})
        files.append(File.generated(config, f"notebooks/{path.stem}.md", content=page))
        for name, picture in extras["outputs"].items():
            files.append(File.generated(config, f"notebooks/{name}", content=picture))


def on_page_markdown(markdown, page, **_):
    """The links are written for the repository, in which docs/ and notebooks/ lie side by side."""
    up = "../" * page.file.src_uri.count("/")
    markdown = re.sub(r"\]\((\.\./)*docs/", f"]({up}", markdown)
    markdown = re.sub(r"\]\((\.\./)*README\.md", f"]({up}index.md", markdown)
    markdown = re.sub(r"\]\((\.\./)*notebooks(/README\.md|/)?\)", f"]({up}notebooks/index.md)", markdown)
    return re.sub(r"\]\((?:\.\./)*(?:notebooks/)?([\w-]+)\.ipynb", rf"]({up}notebooks/\1.md", markdown)


def on_page_content(content, page, **_):
    """Browsers draw MathML themselves, so the site needs no script from elsewhere."""

    def drawn(found):
        latex = html.unescape(found[2])
        latex = re.sub(r"\\begin\{alignat\*\}\{\d+\}", r"\\begin{array}{llll}", latex)
        latex = latex.replace(r"\end{alignat*}", r"\end{array}").replace(r"\arg", r"\operatorname{arg}")
        mathml = convert(latex, display="block" if found[1] == "div" else "inline")
        for command in re.findall(r"\\[A-Za-z]+", mathml):
            logging.getLogger("mkdocs.hooks").warning("%s: a formula's %s cannot be drawn", page.file.src_uri, command)
        return f'<div style="overflow-x: auto">{mathml}</div>' if found[1] == "div" else mathml

    return FORMULA.sub(drawn, content)
