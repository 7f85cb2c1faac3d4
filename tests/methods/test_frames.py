import numpy as np
import pytest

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


@pytest.mark.parametrize("rows", [slice(0, 200), slice(200, 400)], ids=["skyline", "ground"])
def test_a_passing_object_leaves_the_rest_of_a_still_picture_alone(rows):
    def clip():
        for index in range(30):
            frame = hazy_photo(300, 400)[rows]
            left = 20 * (index - 8)
            frame[140:190, max(left, 0) : max(left + 70, 0)] = 250
            yield frame

    def unrest(frames):
        return np.abs(np.diff([frame[:110].astype(float) for frame in frames], axis=0)).mean()

    assert unrest(dehaze_frames(clip())) < unrest(map(dehaze, clip())) / 3


@pytest.mark.parametrize("method", ["learned", "dcp"])
def test_averaging_leaves_no_trail(method):
    frames, fixed = list(panning_clip()), {"airlight": (0.7, 0.71, 0.73)}
    results = list(dehaze_frames(frames, method, **fixed))
    for index in (20, 39):  # with the object in view, and after it has left
        assert decibels(results[index], dehaze(frames[index], method, **fixed)) > 30


@pytest.mark.parametrize("method", ["learned", "dcp", "levels"])
def test_frames_may_change_size_and_memory_1_is_frame_by_frame(method):
    frames = [hazy_photo(), hazy_photo()[:, 2:], hazy_photo(120, 64), hazy_photo(1, 1)]
    for frame, result in zip(frames, dehaze_frames(frames, method, memory=1), strict=True):
        assert decibels(result, dehaze(frame, method)) > 60


def test_a_cut_resets_the_averages():
    first, second = hazy_photo(), hazy_photo(airlight=(230, 190, 140))[::-1]
    results = list(dehaze_frames([first] * 5 + [second]))
    assert decibels(results[-1], dehaze(second)) > 60


def test_frames_are_taken_one_at_a_time():
    source = iter([hazy_photo()] * 3)
    next(dehaze_frames(source))
    assert len(list(source)) == 2
