"""The manual's examples run, and its generated page is current."""

import re
import tomllib
from pathlib import Path

import pytest

import walras
import walras.optimization
from walras.scenarios.reference import reference

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples(page, "(?:python|yaml)")], ids=lambda page: page.name
)
@pytest.mark.slow
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for text in examples(page, "yaml"):
        if text.startswith("format:"):
            Path("study.yaml").write_text(text, encoding="utf-8")
            assert walras.run("study.yaml").certificate.equilibrium
    names = {"__name__": "__main__"}
    for code in examples(page, "python"):
        exec(compile(code, page.name, "exec"), names)


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


def test_the_contents_list_every_page_and_notebook():
    contents = (ROOT / "docs/contents.md").read_text(encoding="utf-8")
    pages = {page.relative_to(ROOT / "docs").as_posix() for page in PAGES[1:]} - {"contents.md"}
    assert set(re.findall(r"^\| \[.*?\]\((.*?)\)", contents, re.MULTILINE)) == pages
    index = (ROOT / "notebooks/README.md").read_text(encoding="utf-8")
    assert set(re.findall(r"\((\S+\.ipynb)\)", index)) == {path.name for path in ROOT.glob("notebooks/*.ipynb")}


def test_the_api_page_has_every_public_name():
    listed = re.findall(r"^::: (\S+)", (ROOT / "docs/api.md").read_text(encoding="utf-8"), re.MULTILINE)
    public = [f"{module.__name__}.{name}" for module in (walras, walras.optimization) for name in module.__all__]
    assert set(public) <= set(listed)


def test_the_citation_names_this_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["version"]
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


def test_the_reference_is_current():
    assert (ROOT / "docs/reference.md").read_text(encoding="utf-8") == reference() + "\n"
