import numpy as np
import pytest

from hazelearn.refine import matting


@pytest.mark.parametrize("size", [(3, 3), (7, 10)])
def test_the_laplacian_measures_the_misfit_of_local_linear_models(size):
    rng = np.random.default_rng(0)
    pixels, t, cost = rng.random((*size, 3)), rng.random(size), 0
    pixels[3:, 5:] = 0.5  # flat windows rest on the ridge alone
    for y, x in np.ndindex(size[0] - 2, size[1] - 2):
        window = np.s_[y : y + 3, x : x + 3]
        colors = np.c_[pixels[window].reshape(9, 3), np.ones(9)]
        system = np.vstack([colors, 1e-7**0.5 * np.eye(3, 4)])
        cost += np.linalg.lstsq(system, np.r_[t[window].ravel(), 0, 0, 0])[1].item()
    assert t.ravel() @ matting.matting_laplacian(pixels) @ t.ravel() == pytest.approx(cost)
