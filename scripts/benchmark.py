"""Time hazelearn beside its peers, and check that the answers agree. Needs the dev extra."""

import argparse
import statistics
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import cv2
import numpy as np
import torch
from peers import (
    opencv_recipe,
    opencv_tuned,
    reuse_memory,
    sample_photo,
    sklearn_mixture,
    sparse_problem,
)
from skimage.metrics import structural_similarity

from hazelearn import dehaze, metrics, ops
from hazelearn.io.pixels import to_tensor
from hazelearn.ops.resize import bounded_size
from hazelearn.priors.em import em_step, fit_mixture, initial_mixture
from hazelearn.priors.patch_prior import patch_vectors
from hazelearn.refine.sparse import solve
from hazelearn.settings.constants import METHOD
from hazelearn.settings.methods import method_settings
from hazelearn.training.estimator.curriculum import load_curriculum
from hazelearn.training.estimator.examples import HazeMaker
from hazelearn.training.estimator.scenes import Scenes

FULL_HD, TWELVE_MP = (1920, 1080), (4000, 3000)


class Row(NamedTuple):
    work: str
    ours: float
    peer: str
    theirs: float
    agreement: str = "another method"
    agrees: bool = True


def timed(work: Callable[[], Any], repeats: int = 9) -> tuple[float, Any]:
    """Return the median seconds after a warm-up, and the answer."""
    answer, times = work(), []
    for _ in range(repeats):
        start = time.perf_counter()
        answer = work()
        times.append(time.perf_counter() - start)
    return statistics.median(times), answer


def in_turn(*works: Callable[[], Any], rounds: int = 7) -> list[float]:
    """Time works in alternation, so that a busy moment on a shared machine slows them alike."""
    times = [[timed(work, 5)[0] for work in works] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*times, strict=True)]


def _against_tuned(label: str, photo: np.ndarray, *methods: str) -> Iterator[Row]:
    working = bounded_size(photo.shape[:2], method_settings("dcp", {})["working_size"])
    peer = partial(opencv_tuned, photo, working)
    theirs, *ours = in_turn(peer, *(partial(dehaze, photo, method) for method in methods))
    for method, seconds in zip(methods, ours, strict=True):
        row = Row(f"`{method}`, {label}", seconds, "OpenCV, tuned", theirs)
        yield _compared(row, dehaze(photo, method), peer(), 25) if method == "dcp" else row


def _compared(row: Row, ours: np.ndarray, theirs: np.ndarray, least: float) -> Row:
    same = cv2.PSNR(ours, theirs)
    return row._replace(agreement=f"{same:.0f} dB", agrees=same > least)


def tuned() -> Iterator[Row]:
    yield from _against_tuned("1080p", sample_photo(*FULL_HD), METHOD, "dcp")
    yield from _against_tuned("12 MP", sample_photo(*TWELVE_MP), METHOD)


def dehazing() -> Iterator[Row]:
    yield from _against_tuned("12 MP", sample_photo(*TWELVE_MP), "dcp")
    for label, size in (("1080p", FULL_HD), ("12 MP", TWELVE_MP)):
        photo = sample_photo(*size)
        theirs, native = timed(partial(opencv_recipe, photo), 3)
        row = Row(f"`dcp`, {label}", timed(partial(dehaze, photo, "dcp"))[0], "OpenCV", theirs)
        yield _compared(row, dehaze(photo, "dcp", working_size=None), native, 30)


def filters() -> Iterator[Row]:
    from kornia.filters import guided_blur

    image = to_tensor(sample_photo(*FULL_HD))
    guide, source = image[:, 1:2].clone(), 1 - ops.dark_channel(image)
    planes = guide[0, 0].numpy(), source[0, 0].numpy()
    ours, result = timed(lambda: ops.guided_filter(source, guide, radius=40, eps=1e-3), 21)
    peers = {
        "OpenCV": timed(lambda: cv2.ximgproc.guidedFilter(*planes, 40, 1e-3), 21),  # type: ignore[attr-defined,unused-ignore]
        "kornia": timed(lambda: guided_blur(guide, source, 81, 1e-3)[0, 0].numpy(), 1),
    }
    for name, (theirs, expected) in peers.items():
        gap = np.abs(result[0, 0].numpy() - expected)[80:-80, 80:-80].max()  # borders differ
        allowed = 1e-2 if name == "kornia" else 1e-4  # kornia is as far from OpenCV as from us
        yield Row(
            "Guided filter, radius 40, 1080p",
            ours,
            name,
            theirs,
            f"within {gap:.0e}",
            gap < allowed,
        )
    ours, result = timed(lambda: ops.min_filter(guide, radius=7), 101)
    theirs, expected = timed(lambda: cv2.erode(planes[0], np.ones((15, 15), np.uint8)), 101)
    equal = np.array_equal(result[0, 0], expected)
    yield Row("Min filter 15x15, 1080p", ours, "`cv2.erode`", theirs, "equal", equal)


def em() -> Iterator[Row]:
    vectors = patch_vectors(to_tensor(sample_photo(640, 427)), patch=5, luminance=False)[0]
    samples, floor = vectors[np.random.default_rng(0).permutation(len(vectors))[:60_000]], 1e-6
    start = initial_mixture(samples, 32, floor=floor, seed=0)
    start, _ = fit_mixture(start, samples, iterations=3, tolerance=0, floor=floor)
    ours = timed(lambda: em_step(start, samples, floor=floor))[0]
    likelihood = fit_mixture(start, samples, iterations=4, tolerance=0, floor=floor)[1][-1]
    for dtype in (np.float64, np.float32):
        data = samples.numpy().astype(dtype)
        # The difference of two fits leaves out scikit-learn's set-up and final E step.
        (short, _), (long, fitted) = (
            timed(lambda n=n, data=data: sklearn_mixture(start, n, floor, data.dtype).fit(data), 1)  # type: ignore[misc]
            for n in (1, 4)
        )
        gap, peer = abs(likelihood - fitted.lower_bound_), f"scikit-learn, {data.dtype}"
        work = "One EM iteration, 60,000 x 50, 32 components"
        yield Row(
            work, ours, peer, (long - short) / 3, f"log-likelihood within {gap:.0e}", gap < 0.01
        )


def refinement() -> Iterator[Row]:
    image = to_tensor(sample_photo(128, 128))
    rough = 1 - ops.dark_channel(image, patch=5)
    weight, penalty = (rough > 0.2).float(), torch.ones_like(rough)
    options = {key: method_settings("hybrid", {})[key] for key in ("sigma", "iterations")}
    ours, result = timed(lambda: solve(rough, weight, penalty, **options))
    arrays = rough[0, 0].double().numpy(), weight[0, 0].numpy(), penalty[0, 0].numpy()
    problem, t, misfit = sparse_problem(*arrays, options["sigma"])
    theirs, best = timed(lambda: problem.solve(solver="CLARABEL", warm_start=False), 1)
    t.value = result.double().flatten().numpy()
    gap = problem.objective.value / best - 1
    agrees = abs(gap) < 0.02 and misfit.value < 1.005
    yield Row(
        "Sparse refinement, 128x128",
        ours,
        "CVXPY, Clarabel",
        theirs,
        f"objective {gap:+.1%}",
        agrees,
    )


def similarity() -> Iterator[Row]:
    first = sample_photo(*FULL_HD)
    second = dehaze(first, "dcp")
    tensors = to_tensor(first), to_tensor(second)
    ours, score = timed(lambda: metrics.ssim(*tensors))
    options = {"gaussian_weights": True, "use_sample_covariance": False, "channel_axis": 2}
    theirs, expected = timed(lambda: structural_similarity(first, second, **options), 3)
    gap = abs(float(score) - expected)
    yield Row("SSIM, 1080p", ours, "scikit-image", theirs, f"within {gap:.0e}", gap < 1e-4)


def examples_a_second() -> float:
    """Make the estimator's training examples on one thread, from photos that are in memory."""
    threads, rng = torch.get_num_threads(), np.random.default_rng(0)
    torch.set_num_threads(1)
    with tempfile.TemporaryDirectory() as folder:
        cv2.imwrite(f"{folder}/a.png", sample_photo(448, 300))
        make = HazeMaker(load_curriculum(), {"clear": Scenes([Path(folder, "a.png")])}).example
        seconds = timed(lambda: [make(rng) for _ in range(200)], 3)[0]
    torch.set_num_threads(threads)
    return 200 / seconds


PARTS = {part.__name__: part for part in (tuned, dehazing, filters, em, refinement, similarity)}


def _measured(names: list[str]) -> list[Row]:
    reuse_memory()
    warnings.filterwarnings("ignore", module="sklearn")
    return [row for name in names if name in PARTS for row in PARTS[name]()]


def _line(rows: tuple[Row, ...]) -> str:
    """Give one row's median times over the runs, and the range of their ratios."""
    ours, theirs = 1e3 * np.median([(row.ours, row.theirs) for row in rows], axis=0)
    ratios = sorted(row.theirs / row.ours for row in rows)
    worst = min(rows, key=lambda row: row.agrees)
    verdict = worst.agreement if worst.agrees else f"DISAGREE: {worst.agreement}"
    spread = f"{ratios[0]:.1f}x to {ratios[-1]:.1f}x"
    return f"| {worst.work} | {ours:,.1f} | {worst.peer} | {theirs:,.1f} | {spread} | {verdict} |"


def main() -> int:
    parser, everything = argparse.ArgumentParser(description=__doc__), [*PARTS, "simulator"]
    parser.add_argument("--only", nargs="+", choices=everything, default=everything)
    parser.add_argument("--runs", type=int, default=3, help="each in a new process (3)")
    given = parser.parse_args()
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        runs = list(pool.map(_measured, [given.only] * given.runs))
    print("| Work | hazelearn, ms | Peer | Peer, ms | Speed-up | Answers |")
    print("|---|--:|---|--:|--:|---|", *map(_line, zip(*runs, strict=True)), sep="\n")
    if "simulator" in given.only:
        print(f"\nTraining examples a second, on one thread: {examples_a_second():.0f}")
    return 0 if all(row.agrees for rows in runs for row in rows) else 1


if __name__ == "__main__":
    sys.exit(main())
