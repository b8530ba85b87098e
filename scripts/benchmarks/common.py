"""What the benchmarks share: data sets, splits, peers, timing and printing.

Run them from the project's folder, as `python -m scripts.benchmarks.NAME`.
"""

import argparse
import json
import os
import statistics
import time
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from matplotlib.figure import Figure

from hsi_torch.data.example import indian_pines
from hsi_torch.data.sites import Sites
from hsi_torch.data.splits import Split
from hsi_torch.errors import InputWarning, suggest

DEVICE = torch.device("cuda" if torch.cuda.is_available() else "cpu")
RESULTS = Path("results")

warnings.simplefilter("ignore", InputWarning)


def data_folder() -> Path:
    """Return the folder of real data, which docs/benchmarks.md describes."""
    if "HSI_TORCH_DATA" not in os.environ:
        raise SystemExit("Set HSI_TORCH_DATA to the folder of real data: see docs/benchmarks.md.")
    return Path(os.environ["HSI_TORCH_DATA"])


def paper_table(name: str) -> Any:
    """Return a paper's published figures."""
    return json.loads((data_folder().parent / "tables" / f"{name}.json").read_text())


def load_table(name: str) -> tuple[np.ndarray, np.ndarray]:
    """Return float32 pixels and codes of `indian_pines`, `botswana`, `ksc` or `letter`."""
    if name == "indian_pines":
        cube, labels = indian_pines()
        return cube[labels > 0].astype(np.float32), labels[labels > 0].astype(np.int64)
    from hsi_torch.io.tables import read_table

    file, column = {
        "botswana": ("botswana.npz", None),
        "ksc": ("ksc_10_classes.npz", None),
        "letter": ("letter_recognition.csv", "lettr"),
    }[name]
    table = read_table(data_folder() / file, label_column=column)
    return table.x.astype(np.float32), table.y


def random_split(y: np.ndarray, train: float, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the training and test indices that `split=random split.train=…` gives."""
    return Split("random", train=train)(Sites.from_codes(y), seed)[0]


def accuracy(model: Any, x: np.ndarray, y: np.ndarray) -> float:
    """Return the overall accuracy, in percent, of one of our models or of scikit-learn's."""
    return 100 * float((torch.as_tensor(model.predict(x)).cpu().numpy() == y).mean())


def svc_peer() -> Any:
    """Return an RBF SVC on standardised bands, to be grid-searched by 3-fold cross-validation."""
    from sklearn.model_selection import GridSearchCV
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import FunctionTransformer, StandardScaler
    from sklearn.svm import SVC

    # Dividing by √B makes these widths the usual {0.01, 0.1, 1, 10} / B.
    per_band = FunctionTransformer(lambda x: x / np.sqrt(x.shape[1]))
    grid = {"C": [1, 10, 100, 1000], "gamma": [0.01, 0.1, 1, 10]}
    search = GridSearchCV(SVC(), grid, cv=3, n_jobs=torch.get_num_threads())
    return make_pipeline(StandardScaler(), per_band, search)


def seconds(work: Callable[[], object], runs: int = 5) -> float:
    """Return the median wall time of some runs."""
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        work()
        if DEVICE.type == "cuda":
            torch.cuda.synchronize()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, each row as soon as it is known."""
    print(f"| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        cells = (f"{cell:.1f}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)
    print()


def save_figure(figure: Figure, name: str) -> None:
    """Write a PNG under `results/`, and say where."""
    path = RESULTS / f"{name}.png"
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=130)
    print(f"Drew {path}\n", flush=True)


def run_parts(about: str | None, parts: Mapping[str, Callable[..., None]], **counts: int) -> None:
    """Run the parts that the command line names, or else all.

    Args:
        counts: Options such as `runs=10`, whose values each part gets as its arguments.
    """
    parser = argparse.ArgumentParser(description=about)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    for name, default in counts.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    options = vars(parser.parse_args())
    chosen = options.pop("parts")
    for name in set(chosen) - parts.keys():
        parser.error(f"Unknown part {name!r}. {suggest(name, parts)}")
    for name in chosen:
        parts[name](*options.values())
