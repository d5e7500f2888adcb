"""Draw the README's picture from the README's own example: `python docs/picture.py`."""

from pathlib import Path

import matplotlib.pyplot as plt
import snippets

DOCS = Path(__file__).resolve().parent

if __name__ == "__main__":
    readme = DOCS.parent / "README.md"
    example = snippets.run(readme.read_text(encoding="utf-8"), str(readme))[1]
    figure, (left, right) = plt.subplots(1, 2, figsize=(11, 3.8), layout="constrained")
    example["posterior"].plot_spectrum(ax=left)
    example["posterior"].plot_forecast(52, history=104, ax=right)
    figure.savefig(DOCS / "picture.png", dpi=80)
