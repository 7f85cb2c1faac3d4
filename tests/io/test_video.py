"""Timing, sound and pixels, through every container."""

import re
import sys

import numpy as np
import pytest

from hazelearn import dehaze
from hazelearn.errors import InputError
from tests.clips import RATE, av, frames_of, moving, packets_of, rewritten, rgb, write_clip
from tests.scenes import decibels, hazy_photo, save

STAMPS = [0, 40, 80, 200, 240, 250, 400, 440]


def uneven_clip(path, *, width=192, rotation=0):
    def prepare(file, video):
        video.codec_context.colorspace = 6
        video.set_display_rotation(rotation)

    options = {"movflags": "faststart"} if path.suffix == ".mp4" else {}
    return write_clip(
        path,
        [hazy_photo(width, 128)] * len(STAMPS),
        pix_fmt="yuv444p" if width % 2 else "yuv420p",
        sound="aac",
        stamps=STAMPS,
        prepare=prepare,
        container_options=options,
    )


def times(path):
    found = np.array([frame.time for frame in frames_of(path)])
    return found - found[0]


@pytest.mark.parametrize(
    ("width", "rotation", "suffix", "method"),
    [(192, 0, "mp4", "uniform"), (191, 90, "mov", "learned")],
)
def test_timing_rotation_sound_and_colour_are_kept(width, rotation, suffix, method, tmp_path, cli):
    source = uneven_clip(tmp_path / "in.mp4", width=width, rotation=rotation)
    output = tmp_path / f"out.{suffix}"
    assert "warning" not in cli("dehaze", source, "-o", output, "--method", method)
    before, after = frames_of(source), frames_of(output)
    assert [frame.time for frame in after] == pytest.approx([stamp / 1000 for stamp in STAMPS])
    assert (after[0].rotation, after[0].colorspace) == (rotation, 6)
    assert packets_of(output, audio=0) == packets_of(source, audio=0)
    with av.open(str(source)) as old, av.open(str(output)) as new:
        assert new.duration == pytest.approx(old.duration, abs=2000)
    turns = rotation // 90
    expected = np.rot90(dehaze(np.rot90(rgb(before[3]), turns), method), -turns)
    result = rgb(after[3])
    assert decibels(result, expected) > 29
    assert np.abs(result.mean((0, 1)) - expected.mean((0, 1))).max() < 1


@pytest.mark.parametrize("name", ["in.mp4", "in.mkv"])
def test_a_truncated_video_leaves_no_output(name, tmp_path, cli):
    source = uneven_clip(tmp_path / name)
    source.write_bytes(source.read_bytes()[: source.stat().st_size // 2])
    assert name in cli("dehaze", source, "-o", tmp_path / "out.mp4", code=1)
    assert list(tmp_path.iterdir()) == [source]


@pytest.mark.parametrize(
    ("name", "sound", "extension", "written"),
    [
        ("in.mp4", "aac", "webm", "opus"),
        ("in.avi", "adpcm_ima_wav", "mov", "aac"),
        ("in.avi", "pcm_u8", "mp4", "aac"),
        ("in.mkv", "flac", "m2ts", "ac3"),
    ],
)
def test_sound_that_cannot_be_copied_is_encoded_again(name, sound, extension, written, tmp_path):
    result, warning = rewritten(write_clip(tmp_path / name, sound=sound), extension)
    assert warning.startswith("encoded the sound again")
    with av.open(str(result)) as file:
        assert file.streams.audio[0].codec.canonical_name == written
        samples = np.concatenate([frame.to_ndarray()[0] for frame in file.decode(audio=0)])
    assert len(samples) / 48000 == pytest.approx(0.3, abs=0.06)
    tone = np.abs(np.fft.rfft(samples)).argmax() / len(samples)
    assert tone == pytest.approx(1 / (40 * np.pi), rel=0.02)


@pytest.mark.parametrize("extension", ["ts", "mts", "m2ts"])
def test_transport_streams_are_read_and_written(extension, tmp_path, cli):
    source = write_clip(tmp_path / f"in.{extension}", sound="aac", format="mpegts")
    assert "warning" not in cli("dehaze", source, "-o", tmp_path / "out", "--strength", 0)
    output = tmp_path / "out" / source.name
    assert times(output) == pytest.approx(np.arange(6) / RATE)
    assert packets_of(output, audio=0) == packets_of(source, audio=0)


@pytest.mark.parametrize("extension", ["mp4", "webm"])
def test_joined_recordings_run_on_from_zero(extension, tmp_path):
    late = {"output_ts_offset": "100"}
    source = write_clip(tmp_path / "in.ts", moving(12), sound="mp2", container_options=late)
    source.write_bytes(2 * source.read_bytes())
    result, _ = rewritten(source, extension)
    assert times(result) == pytest.approx(np.arange(24) / RATE, abs=0.03)
    with av.open(str(result)) as file:
        assert file.duration / 1e6 == pytest.approx(1.2, abs=0.1)
        assert sum(f.samples for f in file.decode(audio=0)) / 48000 == pytest.approx(1.2, abs=0.1)


@pytest.mark.parametrize("gap", [(8, 11), (3, 6)], ids=["within a frame", "the start"])
def test_a_damaged_transport_stream_is_read_with_a_warning(gap, tmp_path):
    source = write_clip(tmp_path / "in.ts", moving(12), options={"crf": "5", "g": "4", "bf": "0"})
    data = source.read_bytes()
    source.write_bytes(data[: 188 * gap[0]] + data[188 * gap[1] :])
    result, warning = rewritten(source, "mp4")
    assert "damaged" in warning
    assert decibels(rgb(frames_of(result)[-1]), moving(12)[-1]) > 30


@pytest.mark.parametrize("codec", ["libx264", "mpeg4"])
def test_avi_with_b_frames_is_read_in_order_and_written_without(codec, tmp_path):
    options = {"bf": "2", "qmax": "2", "b_strategy": "0"}
    source = write_clip(tmp_path / "in.avi", moving(9), codec=codec, options=options)
    assert av.video.frame.PictureType.B in [frame.pict_type for frame in frames_of(source)]
    avi, _ = rewritten(source)
    assert [frame.dts for frame in frames_of(avi)] == list(range(9))  # no delay before the first
    for clip in (source, avi):
        frames = frames_of(rewritten(clip, "mp4")[0])
        assert [frame.time for frame in frames] == pytest.approx(np.arange(9) / RATE)
        assert min(map(decibels, map(rgb, frames), moving(9))) > 30


def test_avi_says_that_it_evens_out_the_frames(tmp_path):
    stamps = [0, 50, 100, 170, 200, 250]
    result, warning = rewritten(write_clip(tmp_path / "in.mkv", stamps=stamps), "avi")
    assert (len(frames_of(result)), warning) == (6, "dropped the frames' exact times.")


@pytest.mark.parametrize(
    ("codec", "pix_fmt"),
    [("libx264", "yuv420p"), ("mjpeg", "yuvj422p"), ("ffv1", "yuv422p10le"), ("ffv1", "yuv410p")],
)
def test_an_identity_pass_loses_no_luma(codec, pix_fmt, tmp_path):
    source, seen = write_clip(tmp_path / "in.mkv", codec=codec, pix_fmt=pix_fmt), []

    def note(frames):
        for planes in frames:
            yield seen.append(planes.luma[:, : planes.width].copy())

    result, _ = rewritten(source, change=note)
    for given, old, new in zip(seen, frames_of(source), frames_of(result), strict=True):
        before, after = (
            np.frombuffer(frame.planes[0], given.dtype).reshape(64, -1)[:, :96]
            for frame in (old, new)
        )
        assert np.array_equal(given, before)
        assert abs(after.mean() - before.mean()) < 0.2 * given.itemsize**2
        assert (new.color_range == 2) == (old.color_range == 2)


@pytest.mark.parametrize("pix_fmt", ["gray", "pal8", "rgb24"])
def test_grey_palette_and_rgb_video_get_a_true_matrix(pix_fmt, tmp_path):
    source = write_clip(tmp_path / "in.mov", codec="png", pix_fmt=pix_fmt)
    before, after = frames_of(source)[0], frames_of(rewritten(source)[0])[0]
    assert (after.colorspace, after.color_range) == (1, 1)
    assert np.abs(rgb(after).mean((0, 1)) - rgb(before).mean((0, 1))).max() < 0.6


@pytest.mark.parametrize("count", [1, 2])
def test_the_shortest_10_bit_clips_are_written(count, tmp_path):
    source = write_clip(tmp_path / "in.mkv", moving(count), codec="ffv1", pix_fmt="yuv420p10le")
    assert len(frames_of(rewritten(source, "mp4")[0])) == count


def test_the_advice_for_a_format_that_fails_works(tmp_path):
    odd = moving(2, 95, 63)  # AV1 is encoded in 4:2:0 only
    source = write_clip(tmp_path / "in.mkv", odd, codec="ffv1", pix_fmt="yuv444p10le")
    with pytest.raises(InputError, match=r"cannot write .* as \.webm") as refusal:
        rewritten(source, "webm")
    advised = re.search(r"Write it as \.(\w+)", str(refusal.value))[1]
    assert len(frames_of(rewritten(source, advised)[0])) == 2


def test_without_pyav_videos_fail_and_photos_are_done(tmp_path, cli, monkeypatch):
    write_clip(save(tmp_path / "in" / "a.png", hazy_photo()).with_name("b.mp4"))
    monkeypatch.setitem(sys.modules, "av", None)
    assert "pip install av" in cli("dehaze", tmp_path / "in", "-o", tmp_path / "out", code=1)
    assert (tmp_path / "out" / "a.png").exists()


@pytest.mark.parametrize(
    ("codec", "pix_fmt"), [("ffv1", "yuv420p"), ("ffv1", "yuv420p10le"), ("libx264", "yuv420p")]
)
def test_lossless_video_stays_lossless(codec, pix_fmt, tmp_path, cli):
    options = {"codec": codec, "pix_fmt": pix_fmt, "options": {"qp": "0"}}
    source = write_clip(tmp_path / "in.mkv", moving(3), **options)
    for name, same in (("out.mkv", True), ("out.mp4", False)):
        cli("dehaze", source, "-o", tmp_path / name, "--strength", 0)
        before, after = (
            [f.to_ndarray(format="yuv420p") for f in frames_of(p)]
            for p in (source, tmp_path / name)
        )
        assert np.array_equal(before, after) == same
