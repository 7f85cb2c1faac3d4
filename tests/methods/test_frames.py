import numpy as np

from hazelearn import dehaze, dehaze_frames
from tests.scenes import decibels, hazy_photo


def panning_clip(count=40):
    photo = (0.85 * hazy_photo(400, 200)).astype(np.uint8)
    for index in range(count):
        frame = photo[:, index : index + 300].copy()
        left = 16 * (index - 8)
        frame[120:165, max(left, 0) : max(left + 60, 0)] = 250
        yield frame


def flicker(frames):
    """Mean change of brightness between frames, in rows that the object never enters."""
    return np.abs(np.diff([frame[:110].mean() for frame in frames])).mean()


def test_flicker_is_under_a_third_of_frame_by_frame_dcp():
    jumpy = flicker(dehaze(frame, "dcp") for frame in panning_clip())
    assert flicker(dehaze_frames(panning_clip())) < jumpy / 3
    assert flicker(dehaze_frames(panning_clip(), "dcp")) < jumpy


def test_a_cut_resets_the_averages():
    first, second = hazy_photo(), hazy_photo(airlight=(230, 190, 140))[::-1]
    results = list(dehaze_frames([first] * 5 + [second]))
    assert decibels(results[-1], dehaze(second)) > 60


def test_frames_are_taken_one_at_a_time():
    source = iter([hazy_photo()] * 3)
    next(dehaze_frames(source))
    assert len(list(source)) == 2
