"""The package as a user gets it, away from the checkout. In CI, .ci/study installs it instead."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.builders import exhaustive

ROOT = Path(__file__).parent.parent


def call(*command, cwd):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("source", [exhaustive("wheel"), exhaustive("git")])
def test_installed_package_runs_a_study(tmp_path, source):
    if source == "wheel":
        call(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, ROOT, cwd=tmp_path)
        (package,) = tmp_path.glob("*.whl")
    elif (ROOT / ".git").exists():
        package = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("this copy is not a git checkout")
    call(sys.executable, "-m", "venv", "env", cwd=tmp_path)
    call(tmp_path / "env/bin/pip", "install", "--quiet", package, cwd=tmp_path)
    walras = tmp_path / "env/bin/walras"
    assert "is valid" in call(walras, "check", "parking-lots", "--case", "dumb", cwd=tmp_path)
    assert "Certified equilibrium" in call(walras, "run", "storage-market-power", cwd=tmp_path)
