"""The default on a crisp foreground before hazy hills."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from hazelearn import dehaze, estimate
from hazelearn.pipeline.arrays import ArrayPicture
from hazelearn.pipeline.driver import Dehazing
from hazelearn.pipeline.plan import haze_free
from hazelearn.pipeline.planner import Pipeline

SKY, FAR, NEAR = np.s_[:40], np.s_[105:145], np.s_[190:]


def view(transmission=0.55):
    """Return a sky, a ridge of wooded hills in blue haze, and a meadow with deep shadows."""
    rng, rows, columns = np.random.default_rng(0), np.arange(240)[:, None], np.arange(360)

    def texture(size, color):
        speckle = sum(s * ndimage.gaussian_filter(rng.normal(size=(240, 360)), s) for s in size)
        return (1 + 0.5 * speckle / speckle.std()).clip(0.1)[..., None] * color

    sky = (205, 217, 232) + (rows[..., None] - 90) * np.array([0.7, 0.4, 0.1])
    hills = transmission * texture((1, 3), (45, 60, 35)) + (1 - transmission) * sky[90]
    ridge = 75 + 14 * np.sin(columns / 47) + 5 * np.sin(columns / 13)
    photo = np.where((rows < ridge)[..., None], sky, hills)
    meadow = (rows > 168 + 8 * np.sin(columns / 60))[..., None]
    return np.where(meadow, texture((0.7, 2, 5), (80, 105, 40)), photo).clip(0, 255).astype("u1")


def gain(photo, **options):
    return dehaze(photo, **options)[FAR].std((0, 1)).mean() / photo[FAR].std((0, 1)).mean()


def test_the_hills_are_cleared_and_the_rest_is_left():
    change = np.abs(dehaze(view()) - view().astype(float))
    assert gain(view()) > 1.25
    assert change[NEAR].mean() < 5
    assert change[SKY].mean() < 5


def test_depth_rises_from_the_meadow_to_the_sky():
    depth = estimate(view()).maps["depth"][0, 0]
    assert depth[NEAR].mean() + 0.2 < depth[FAR].mean() < depth[SKY].mean() - 0.1


def test_strength_2_removes_haze_that_the_estimate_left():
    pipeline, picture = Pipeline(strength=2, denoise=0), ArrayPicture(view())
    found = Dehazing(pipeline, picture).found()
    blind = replace(found, field=haze_free(found.field).expand_as(found.field), finish=None)
    result = Dehazing(pipeline, picture, lambda photo: pipeline.settle(photo, blind)).result()
    assert result[FAR].std((0, 1)).mean() > 1.25 * view()[FAR].std((0, 1)).mean()
    assert np.abs(result - view().astype(float))[SKY].mean() < 5
