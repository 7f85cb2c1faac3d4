"""Dehazing on a decoder's planes, against the same pictures as RGB arrays."""

from dataclasses import replace

import numpy as np
import pytest
import torch

from hazelearn import dehaze
from hazelearn.io.color.transfer import (
    BT709,
    BT2020,
    HLG,
    PQ,
    Encoding,
    gamut_matrix,
    srgb_to_light,
)
from hazelearn.io.color.ycbcr import Planes
from hazelearn.pipeline.plan import Plan, haze_free
from hazelearn.pipeline.planes import FramePicture
from hazelearn.pipeline.planner import Pipeline
from hazelearn.steadying.blending import Fitted, blended
from hazelearn.steadying.clips import change_each, dehaze_clip
from tests.clips import frames_of, rewritten, rgb, write_clip
from tests.scenes import decibels, hazy_photo

# BT.709 at studio levels, for 8 bits.
TO_YCBCR = np.array(
    [[46.559, 156.629, 15.812], [-25.664, -86.336, 112.0], [112.0, -101.73, -10.27]]
)
ZEROS = np.array([16, 128, 128])


def planes_of(signal, *, bits=8, step=1, **traits):
    stored = (signal @ TO_YCBCR.T + ZEROS) * 2 ** (bits - 8)
    height, width = signal.shape[:2]
    chroma = stored.reshape(height // step, step, width // step, step, 3).mean((1, 3))
    planes = (stored[..., 0], chroma[..., 1], chroma[..., 2])
    dtype = np.uint8 if bits == 8 else np.uint16
    padded = (np.pad(plane.round(), ((0, 0), (0, 8))).astype(dtype) for plane in planes)
    return Planes(*padded, width, bits, **traits)


def signal_of(planes):
    chroma = (plane.repeat(planes.step, 0).repeat(planes.step, 1) for plane in planes[1:3])
    stored = np.dstack([plane[:, : planes.width] for plane in (planes.luma, *chroma)])
    return np.clip((stored / 2 ** (planes.bits - 8) - ZEROS) @ np.linalg.inv(TO_YCBCR).T, 0, 1)


def dehazed(frames, method="dcp", **options):
    pipeline = Pipeline(method, **options)
    return list(dehaze_clip(pipeline, frames, memory=30, device=torch.device("cpu")))


@pytest.mark.parametrize(("bits", "step", "least"), [(8, 1, 48), (8, 2, 38), (10, 2, 38)])
@pytest.mark.parametrize("method", ["learned", "dcp"])
def test_planes_get_what_the_rgb_picture_gets(method, bits, step, least):
    planes = planes_of(hazy_photo(600, 200) / 255, bits=bits, step=step)
    expected = dehaze(signal_of(planes), method)
    assert decibels(255 * signal_of(dehazed([planes], method)[0]), 255 * expected) > least


@pytest.mark.parametrize("encoding", [Encoding(), Encoding(BT2020, PQ), Encoding(BT2020, HLG)])
@pytest.mark.parametrize("step", [1, 2])
def test_no_haze_leaves_every_sample_as_it_was(step, encoding):
    noise = np.random.default_rng(0).uniform(0.1, 1, (32, 48, 3))  # much of it beyond sRGB
    planes = planes_of(noise, bits=10, step=step, encoding=encoding)
    before = [plane.copy() for plane in planes[:3]]
    plan = Plan(torch.ones(1, 3, 1, 1), haze_free(torch.ones(1))[None], None, {})
    FramePicture(planes).rendered(Pipeline("dcp"), plan)
    assert all(map(np.array_equal, planes[:3], before))


@pytest.mark.parametrize("transfer", [PQ, HLG])
@pytest.mark.parametrize("exposure", [1, 3])
def test_hdr_is_dehazed_as_it_is_displayed(transfer, exposure):
    photo, encoding = hazy_photo(192, 128) / 255, Encoding(BT2020, transfer)
    light = exposure * srgb_to_light(photo) @ gamut_matrix(BT709, BT2020).T
    planes = planes_of(encoding.to_signal(light), bits=10, encoding=encoding)
    result = signal_of(dehazed([planes], "learned")[0])
    shown, expected = replace(encoding, white=exposure).to_display(result), dehaze(photo)
    assert decibels(255 * shown, 255 * expected) > decibels(255 * photo, 255 * expected) + 10


def test_black_bars_are_left_alone_and_out_of_the_estimate():
    photo = hazy_photo() / 255
    boxed, bare = (
        planes_of(np.pad(photo, ((10, 6), (4, 0), (0, 0))), step=2),
        planes_of(photo, step=2),
    )
    result = signal_of(dehazed([boxed])[0])
    assert np.array_equal(result[10:-6, 4:], signal_of(dehazed([bare])[0]))
    assert result[:10].max() == result[:, :4].max() == 0


def test_each_field_of_an_interlaced_frame_keeps_its_own_colours():
    colors = np.array([(0.7, 0.5, 0.4), (0.4, 0.5, 0.7)])
    fields = [planes_of(np.broadcast_to(color, (8, 16, 3)), step=2) for color in colors]
    rows = (np.stack(pair, 1) for pair in zip(fields[0][:3], fields[1][:3], strict=True))
    woven = Planes(*(both.reshape(-1, both.shape[2]) for both in rows), 16, interlaced=True)
    plan = Plan(torch.full((1, 3, 1, 1), 0.7), 0.5 * haze_free(torch.ones(1))[None], None, {})
    for planes in (woven, *fields):
        FramePicture(planes).rendered(Pipeline("dcp"), plan)
    for index, field in enumerate(fields):
        assert all(np.array_equal(a[index::2], b) for a, b in zip(woven[:3], field, strict=False))


def test_a_sphere_gets_no_seam():
    photo = hazy_photo(192, 96) / 255
    photo[:, :4], photo[:, -4:] = photo[:, 4:5], photo[:, 4:5]  # the edges meet
    plain, whole = (signal_of(dehazed([planes_of(photo, wraps=w)])[0]) for w in (False, True))
    assert np.abs(whole[:, 0] - whole[:, -1]).max() == 0 < np.abs(plain[:, 0] - plain[:, -1]).mean()


def test_few_frames_are_estimated_on_and_none_is_lost_at_a_cut(monkeypatch):
    wide, other = hazy_photo(130, 64) / 255, hazy_photo(airlight=(230, 190, 140))[::-1] / 255
    pictures = [wide[:, i : i + 96] for i in range(27)] + [other] * 3
    frames, plan, calls = [planes_of(picture) for picture in pictures], Pipeline.plan, []
    expected = [dehaze(signal_of(frames[index])) for index in (9, 26, 27)]
    monkeypatch.setattr(Pipeline, "plan", lambda *given: calls.append(1) or plan(*given))
    results = dehazed(frames, "learned")
    assert [id(result.luma) for result in results] == [id(frame.luma) for frame in frames]
    assert len(calls) <= 8
    for index, alone, least in zip((9, 26, 27), expected, (30, 30, 48), strict=True):
        assert decibels(255 * signal_of(results[index]), 255 * alone) > least


def test_a_moving_objects_part_of_a_plan_is_not_blended_into_other_places():
    def with_object_at(column):
        cells, field = torch.full((1, 3, 32, 32), 0.6), torch.zeros(1, 4, 32, 32)
        cells[..., column : column + 4], field[..., column : column + 4] = 0.1, 1
        return Fitted(Plan(torch.ones(1, 3, 1, 1), field, None, {}), cells)

    old, now, new = map(with_object_at, (4, 14, 24))
    assert blended(old, new, 0.5, now.cells).plan.field.max() < 0.01  # a plain blend gives 0.5
    assert torch.equal(blended(old, new, 1, new.cells).plan.field, new.plan.field)


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("degrees", [0, 90, 180, 270])
def test_the_estimator_sees_the_picture_upright(degrees, mirrored, tmp_path, monkeypatch):
    upright, seen, plan = hazy_photo(), [], Pipeline.plan
    stored = np.rot90(upright[:, ::-1] if mirrored else upright, -degrees // 90).copy()
    source = write_clip(
        tmp_path / "in.mp4",
        [stored],
        prepare=lambda file, video: video.set_display_rotation(degrees, hflip=mirrored),
    )
    expected = dehaze(rgb(frames_of(source)[0]), "dcp")
    monkeypatch.setattr(
        Pipeline, "plan", lambda self, photo: seen.append(photo) or plan(self, photo)
    )
    result, warning = rewritten(source, change=dehazed)
    assert decibels(255 * seen[0][0].permute(1, 2, 0), upright) > 35
    assert (decibels(rgb(frames_of(result)[0]), expected) > 27, warning) == (True, "")


@pytest.mark.parametrize("step", [1, 2])
def test_any_function_of_rgb_pictures_can_change_the_planes(step):
    planes = planes_of(hazy_photo() / 255, step=step)
    before = signal_of(planes)
    (same,) = change_each(lambda pixels: pixels, [planes], memory=30)
    assert np.array_equal(signal_of(same), before)
    (darker,) = change_each(np.square, [planes], memory=30)
    assert decibels(255 * signal_of(darker), 255 * before**2) > 45
