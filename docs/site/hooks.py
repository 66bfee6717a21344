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
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_config(config):
    lessons = next(section["Lessons"] for section in config.nav if "Lessons" in section)
    lessons[:] = [f"notebooks/{path.stem}.md" for path in NOTEBOOKS]


def on_files(files, config):
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    files.append(File.generated(config, "index.md", content=readme))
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
    markdown = re.sub(r"\]\((\.\./)*notebooks/?\)", f"]({up}notebooks/{NOTEBOOKS[0].stem}.md)", markdown)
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
