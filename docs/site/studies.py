"""Makes a study's page and the picture that opens it: `python docs/site/studies.py STUDY DRAWS`."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import walras

PAGES = Path(__file__).parents[1] / "studies"


def store(reproduction):
    reproduction.save(PAGES / f"{reproduction.study}.md")
    plot = reproduction.findings.plots[0]
    figure, axes = plt.subplots(figsize=(8, 3.2), layout="constrained")
    top = 0
    for line in reproduction.plots[plot.title].data:
        if plot.kind == "stacked":
            axes.bar(line.x, line.y, bottom=top, label=line.name)
            top = top + np.asarray(line.y)
        else:
            axes.plot(line.x, line.y, marker=".", label=line.name)
    axes.set(title=f"{plot.title} (after the paper's {plot.source})", xlabel=plot.x_title, ylabel=plot.unit)
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(frameon=False, loc="outside right center")
    figure.savefig(PAGES / reproduction.findings.picture, dpi=90)


if __name__ == "__main__":
    store(walras.reproduce(sys.argv[1], draws=int(sys.argv[2])))
