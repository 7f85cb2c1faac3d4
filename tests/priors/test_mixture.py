import numpy as np
import pytest
import torch
from scipy.stats import multivariate_normal

from hazelearn.errors import UsageError
from hazelearn.priors.em import em_step, fit_mixture, initial_mixture
from hazelearn.priors.mixture import Mixture
from hazelearn.priors.patch_prior import PatchPrior, likeliest_gain, patch_vectors
from hazelearn.settings.bundled import bundled
from scripts.peers import sklearn_mixture
from tests.scenes import clear_photo, tensor


def patches(image=None):
    image = tensor(clear_photo(200, 130)) if image is None else image
    return patch_vectors(image, patch=2, luminance=False)[0]


@pytest.mark.filterwarnings("ignore:Best performing")
@pytest.mark.parametrize(("dtype", "tolerance"), [(torch.float64, 1e-6), (torch.float32, 2e-3)])
def test_em_follows_scikit_learn_from_the_same_start(dtype, tolerance):
    samples = patches().double()
    start = initial_mixture(samples, 4, floor=1e-6, seed=0)
    reference = sklearn_mixture(start, 6, 1e-6).fit(samples.numpy())
    fitted, history = fit_mixture(
        start.to(dtype), samples.to(dtype), iterations=6, tolerance=0, floor=1e-6
    )
    assert history[-1] == pytest.approx(reference.lower_bound_, abs=tolerance)
    assert np.allclose(fitted.weights, reference.weights_, atol=tolerance)
    assert np.allclose(fitted.means, reference.means_, atol=tolerance / 10)
    assert np.allclose(fitted.covariances, reference.covariances_, atol=tolerance / 100)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("luminance", [False, True])
@pytest.mark.parametrize("image", [torch.rand(1, 1, 30, 30), torch.full((1, 1, 30, 30), 0.4)])
def test_grey_and_flat_photos_are_stable(image, luminance):
    samples = patch_vectors(image.expand(1, 3, 30, 30), patch=3, luminance=luminance)[0]
    mixture = initial_mixture(samples, 8, floor=1e-7, seed=0)
    for _ in range(4):
        mixture, likelihood = em_step(mixture, samples, floor=1e-7)
    assert np.isfinite(likelihood)
    assert mixture.weights.sum() == pytest.approx(1)


def test_the_seed_decides_the_start():
    first, again, other = (
        initial_mixture(patches(), 4, floor=1e-6, seed=s).means for s in (1, 1, 2)
    )
    assert torch.equal(first, again)
    assert not torch.equal(first, other)
    with pytest.raises(UsageError, match="lower `components`"):
        initial_mixture(patches()[:3], 4, floor=1e-6, seed=0)


@pytest.mark.parametrize(("a", "b"), [(3.0, 8.0), (40.0, -15.0), (0.5, 0.0), (900.0, 2000.0)])
def test_closed_form_matches_a_grid_search(a, b):
    s = np.linspace(0.01, 20, 200_000)
    best = s[np.argmax(-(a * s**2 - 2 * b * s) / 2 + 18 * np.log(s))]
    assert likeliest_gain(torch.tensor(a), torch.tensor(b), 18).item() == pytest.approx(
        best, abs=2e-4
    )


def test_evidence_matches_a_grid_over_the_observed_patchs_density():
    clear = 0.3 + 0.3 * torch.rand(1, 3, 3, 3, dtype=torch.float64)
    airlight = torch.tensor([0.8, 0.85, 0.9]).double().view(1, 3, 1, 1)
    hazy = 0.5 * clear + 0.5 * airlight
    mean, covariance = torch.full((1, 18), 0.01).double(), 0.004 * torch.eye(18).double()[None]
    prior = PatchPrior(
        Mixture(torch.ones(1).double(), mean, covariance), patch=3, size=8, luminance=False
    )
    t = torch.linspace(0.05, 1, 2000).double()
    restored = (hazy - airlight) / t.view(-1, 1, 1, 1) + airlight
    vectors = patch_vectors(restored, patch=3, luminance=False)[:, 0]
    printed = multivariate_normal(mean[0].numpy(), covariance[0].numpy()).logpdf(vectors.numpy())
    corrected = printed - 18 * t.log().numpy()
    for density, option in ((printed, True), (corrected, False)):
        found = prior.evidence(hazy, airlight, printed=option).transmission.item()
        assert found == pytest.approx(t[density.argmax()].item(), abs=1e-3)


@pytest.mark.parametrize("name", ["urban", "rural"])
def test_shipped_priors_follow_the_haze_and_the_printed_form_does_not(name):
    prior = PatchPrior.load(bundled("models") / f"{name}.safetensors")
    assert len(prior.mixture.weights) == 32
    clear, airlight = tensor(clear_photo(80, 54)[20:]), torch.full((1, 3, 1, 1), 0.9)
    for t in (0.3, 0.6):
        hazy = clear * t + airlight * (1 - t)
        assert prior.evidence(hazy, airlight).transmission.median() == pytest.approx(t, abs=0.1)
        assert prior.evidence(hazy, airlight, printed=True).transmission.median() > t + 0.2
