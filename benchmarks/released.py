"""`walras run parking-lots` here and at an earlier commit: `python benchmarks/released.py COMMIT`.

Both sides solve that commit's data with the same libraries, one after the other.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parents[1]
STUDY = "walras/scenarios/studies/parking-lots/scenario.yaml"


def timed_run(source, study, method):
    """Returns the objective of a certified run with the package in the folder `source`, and its time."""
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "walras", "run", study, "--method", method, "--out", out]
        started = time.perf_counter()
        subprocess.run(command, cwd=source, check=True, capture_output=True)
        seconds = time.perf_counter() - started
        return json.loads(Path(out, "summary.json").read_text(encoding="utf-8"))["objective"], seconds


def main(commit):
    with tempfile.TemporaryDirectory() as earlier:
        archive = subprocess.check_output(["git", "archive", commit, "walras"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", earlier], input=archive, check=True)
        for method in ("admm", "kkt"):
            then, slow = timed_run(earlier, Path(earlier, STUDY), method)
            now, fast = timed_run(ROOT, Path(earlier, STUDY), method)
            times = f"{fast:.0f} s against {slow:.0f} s"
            print(f"{method}: {slow / fast:.2f}x faster ({times}), objectives {now:.2f} and {then:.2f}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1])
