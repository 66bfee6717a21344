import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parent.parent / "notebooks").glob("*.ipynb"))
FEW_CARS = {"agents.lot*.assets.cars.travel.keep": 1, "agents.lot*.assets.cars.vehicles": 500, "settings.gap": 0.05}
TWENTY_DAYS = {"horizon.periods": 80, "agents.city.mw": 300, "outcomes.weather.series.wind.values": [60, 100]}
#: By a notebook's number: the replacements in its code that make its case small.
SMALL = {
    "05": {'solver="highs"': f"changes={TWENTY_DAYS}", "4 * 335": "4 * 10", "305": "10"},
    "08": {"changes = {}": "changes = {'horizon.start': '2030-01-07 17:00', 'horizon.periods': 2}"},
    "12": {"changes = {}": f"changes = {FEW_CARS}", "tolerance=0.01": "max_rounds=2"},
    "13": {
        "changes = {}": "changes = {'agents.fleet*.travel.keep': 1, 'settings.gap': 0.05}",
        '"max_rounds": 10': '"max_rounds": 2',
    },
    "15": {"samples=40": "samples=10"},
    "16": {"3000": "300", "2700": "200"},
    "17": {"np.arange(72)": "np.arange(24)"},
    "18": {"(1, 2, 3)": "(1,)", "(0, 1, 3, 5)": "(0, 2)", "(0.01, 0.1, 1, 10)": "(1,)"},
}


def made_small(notebook, replacements):
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    for old, new in replacements.items():
        assert any(old in cell.source for cell in code)
        for cell in code:
            cell.source = cell.source.replace(old, new)
    return notebook


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_lesson_has_a_question_equations_and_exercises(path):
    cells = [cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "markdown"]
    assert "?**" in cells[0]
    assert any("$$" in text for text in cells)
    assert "## Exercises" in cells[-1]


def test_the_numbers_follow_the_index():
    index = (NOTEBOOKS[0].parent / "README.md").read_text(encoding="utf-8")
    listed = re.findall(r"\[(\d+)\. .*?\]\((.*?)\)", index)
    assert listed == [(str(number), path.name) for number, path in enumerate(NOTEBOOKS, 1)]
    assert [int(path.name[:2]) for path in NOTEBOOKS] == list(range(1, len(NOTEBOOKS) + 1))


def test_a_link_names_its_notebooks_number():
    root = NOTEBOOKS[0].parent.parent
    for page in [root / "README.md", *root.glob("docs/**/*.md"), *NOTEBOOKS]:
        for number, target in re.findall(r"\[[Nn]otebook (\d+)\]\((.*?)\)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
            assert int(Path(target).name[:2]) == int(number), f"{page.name}: {target}"


@pytest.mark.slow
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_away_from_the_checkout(path, tmp_path):
    notebook = nbformat.read(path, 4)
    assert any("image/png" in output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", []))
    notebook = made_small(notebook, SMALL.get(path.stem.split("-")[0], {}))
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
