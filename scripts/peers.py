"""The same work done with other libraries, for the benchmark and the tests."""

import ctypes
import platform
import sys
from typing import Any

import cv2
import numpy as np


def reuse_memory() -> None:
    """Keep freed memory, as MALLOC_TRIM_THRESHOLD_ and MALLOC_MMAP_MAX_=0 would.

    Otherwise whoever allocates more, which is OpenCV, is mostly timed on page faults.
    """
    if platform.libc_ver()[0] != "glibc":
        print("Not glibc: the times include page faults.", file=sys.stderr)
        return
    trim_threshold, mmap_max, mallopt = -1, -4, ctypes.CDLL(None).mallopt
    mallopt(trim_threshold, 2**31 - 1)
    mallopt(mmap_max, 0)


def sample_photo(width: int, height: int) -> np.ndarray:
    """Resize scikit-learn's china.jpg, and veil it."""
    from sklearn.datasets import load_sample_image

    photo = cv2.convertScaleAbs(load_sample_image("china.jpg"), alpha=0.65, beta=75)
    return cv2.resize(photo, (width, height), interpolation=cv2.INTER_CUBIC)


def _estimate(image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    def dark(pixels: np.ndarray) -> np.ndarray:
        red, green, blue = cv2.split(pixels)
        return cv2.erode(cv2.min(cv2.min(red, green), blue), np.ones((15, 15), np.uint8))

    haziness = dark(image).ravel()
    count = max(1, haziness.size // 1000)
    candidates = image.reshape(-1, 3)[np.argpartition(haziness, -count)[-count:]]
    airlight = candidates[candidates.sum(1).argmax()]
    rough = 1 - 0.95 * dark(image / airlight)
    grey = cv2.cvtColor(image, cv2.COLOR_RGB2GRAY)
    return airlight, cv2.ximgproc.guidedFilter(grey, rough, 40, 1e-3)


def opencv_recipe(pixels: np.ndarray) -> np.ndarray:
    """Apply the dark channel prior as it is usually written: float32, at native size."""
    image = pixels.astype(np.float32) / 255
    airlight, transmission = _estimate(image)
    clear = (image - airlight) / np.maximum(transmission, 0.1)[..., None] + airlight
    return (np.clip(clear, 0, 1) * 255 + 0.5).astype(np.uint8)


def opencv_tuned(pixels: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    """Estimate at (height, width), then recover with OpenCV's saturating 8-bit arithmetic."""
    small = cv2.resize(pixels, size[::-1], interpolation=cv2.INTER_AREA)
    airlight, transmission = _estimate(small.astype(np.float32) / 255)
    gain = cv2.resize(1 / np.maximum(transmission, 0.1), pixels.shape[1::-1])
    planes = [
        cv2.add(
            cv2.multiply(cv2.subtract(plane, level, dtype=cv2.CV_32F), gain), level, dtype=cv2.CV_8U
        )
        for plane, level in zip(cv2.split(pixels), (255 * airlight).tolist(), strict=True)
    ]
    return cv2.merge(planes)


def sparse_problem(
    rough: np.ndarray, weight: np.ndarray, penalty: np.ndarray, sigma: float
) -> tuple[Any, Any, Any]:
    """State equation 5.10 in CVXPY: the problem, its variable, and the misfit over sigma."""
    import cvxpy as cp
    from scipy import sparse

    steps = [sparse.diags([-1.0, 1.0], [0, 1], (n - 1, n)) for n in rough.shape[::-1]]
    operator = sparse.diags(penalty.ravel()) @ sparse.kronsum(*(d.T @ d for d in steps))
    t, bound = cp.Variable(rough.size), sigma * weight.sum() ** 0.5
    misfit = cp.norm(cp.multiply(weight.ravel() ** 0.5, t - rough.ravel()), 2)
    return cp.Problem(cp.Minimize(cp.norm1(operator @ t)), [misfit <= bound]), t, misfit / bound


def sklearn_mixture(start: Any, iterations: int, floor: float, dtype: Any = np.float64) -> Any:
    """Set scikit-learn up to continue from one of our mixtures."""
    from sklearn.mixture import GaussianMixture

    whitening, weights = start.whitening.double(), start.weights.double()
    return GaussianMixture(
        len(weights),
        max_iter=iterations,
        tol=0,
        reg_covar=floor,
        init_params="random_from_data",
        weights_init=(weights / weights.sum()).numpy().astype(dtype),
        means_init=start.means.numpy().astype(dtype),
        precisions_init=(whitening.mT @ whitening).numpy().astype(dtype),
    )
