"""What a video carries is kept, or one warning names it."""

import struct
from fractions import Fraction

import numpy as np
import pytest

from tests.clips import av, frames_of, moving, packets_of, rewritten, write_clip

PLACE = "com.apple.quicktime.location.ISO6709"
MASTERING = "G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50)"
SPHERE = bytes.fromhex("ffcc8263f8554a938814587a02521fdd") + (
    b"<GSpherical:Spherical>true</GSpherical:Spherical>"
    b"<GSpherical:Stitched>true</GSpherical:Stitched>"
    b"<GSpherical:StitchingSoftware>test</GSpherical:StitchingSoftware>"
    b"<GSpherical:ProjectionType>equirectangular</GSpherical:ProjectionType>"
)


def box(kind, content):
    return struct.pack(">I", len(content) + 8) + kind + content


def insert(path, parents, extra):
    """Put bytes at the end of the first of each of these nested boxes, in a trailing index."""
    data = bytearray(path.read_bytes())
    start = data.rindex(b"moov") - 4
    for kind in parents:
        start = data.index(kind, start) - 4
        (size,) = struct.unpack_from(">I", data, start)
        struct.pack_into(">I", data, start, size + len(extra))
    path.write_bytes(data[: start + size] + extra + data[start + size :])
    return path


def numbers(frame, kind):
    data = bytes(frame.side_data[kind])
    if kind == "CONTENT_LIGHT_LEVEL":
        return struct.unpack("2I", data)
    return [top / bottom for top, bottom in struct.iter_unpack("2i", data[:80])]


@pytest.mark.parametrize(
    ("extension", "codec"), [("mov", "hevc"), ("mkv", "hevc"), ("webm", "av1"), ("avi", "h264")]
)
def test_hdr_keeps_its_depth_tags_and_mastering_data(extension, codec, tmp_path, capfd):
    tags = "colorprim=9:transfer=16:colormatrix=9"
    options = {"x265-params": f"log-level=none:{tags}:master-display={MASTERING}:max-cll=900,300"}
    source = write_clip(
        tmp_path / "in.mp4", moving(3), codec="libx265", pix_fmt="yuv420p10le", options=options
    )
    result, warning = rewritten(source, extension)
    before, after = frames_of(source)[0], frames_of(result)[0]
    assert (warning, after.format.name, capfd.readouterr().err) == ("", "yuv420p10le", "")
    assert (after.color_primaries, after.color_trc, after.colorspace) == (9, 16, 9)
    for kind in ("MASTERING_DISPLAY_METADATA", "CONTENT_LIGHT_LEVEL"):
        assert numbers(after, kind) == pytest.approx(numbers(before, kind), abs=1e-4)
    with av.open(str(result)) as file:
        assert file.streams.video[0].codec.canonical_name == codec
        assert extension != "mov" or file.streams.video[0].codec_tag == "hvc1"


def test_a_sound_track_that_ffmpeg_cannot_read_is_named(tmp_path):
    source = write_clip(tmp_path / "in.mov", sound="pcm_s16le")
    source.write_bytes(source.read_bytes().replace(b"sowt", b"zzzz"))
    result, warning = rewritten(source)
    assert warning == "dropped a sound track that FFmpeg cannot read."
    assert len(frames_of(result)) == 6


def tagged(file, video):
    file.metadata.update({PLACE: "+48.8584+002.2945/", "creation_time": "2020-01-02T03:04:05Z"})
    file.metadata["title"] = b"caf\xe9".decode(errors="surrogateescape")
    file.streams.audio[0].metadata["language"] = "fra"
    chapter = {"id": 0, "start": 0, "end": 200, "time_base": Fraction(1, 1000)}
    file.set_chapters([{**chapter, "metadata": {"title": "Dawn"}}])


@pytest.mark.parametrize("route", ["mov mov", "mov mp4", "mov mkv", "mkv mp4"])
def test_place_date_language_chapters_and_foreign_bytes_are_kept(route, tmp_path):
    old, new = route.split()
    keyed = {"movflags": "use_metadata_tags"} if old == "mov" else {}
    source = write_clip(
        tmp_path / f"in.{old}", sound="aac", prepare=tagged, container_options=keyed
    )
    result, warning = rewritten(source, new)
    with av.open(str(result), metadata_encoding="latin-1") as file:
        tags = {key.lower(): text for key, text in file.metadata.items()}
        assert (warning, tags[PLACE.lower()], tags["title"]) == ("", "+48.8584+002.2945/", "café")
        assert tags["creation_time"].startswith("2020-01-02T03:04:05")
        assert file.streams.audio[0].language == "fra"
        assert [chapter["metadata"]["title"] for chapter in file.chapters()] == ["Dawn"]


def test_one_warning_names_all_that_a_container_cannot_hold(tmp_path):
    _, warning = rewritten(write_clip(tmp_path / "in.mkv", sound="aac", prepare=tagged), "avi")
    assert warning == "dropped the chapters, the date, the place, the tag language."


@pytest.mark.parametrize(
    ("parents", "extra", "name"),
    [
        ([b"moov", b"trak"], box(b"uuid", SPHERE), "the 360° mapping"),
        ([b"moov", b"udta"], box(b"GPMF", b"DEVC" + bytes(4)), "the camera's settings"),
        ([b"moov", b"udta"], box(b"XMP_", b"<x:xmpmeta/>"), "XMP"),
        (
            [b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd", b"avc1"],
            box(b"amve", struct.pack(">IHH", 3140000, 15635, 16450)),
            "the HDR viewing environment",
        ),
    ],
    ids=["sphere", "gopro", "xmp", "ambience"],
)
def test_a_cameras_own_boxes_are_kept_in_mp4_and_named_elsewhere(parents, extra, name, tmp_path):
    source = insert(write_clip(tmp_path / "in.mp4"), parents, extra)
    result, warning = rewritten(source)
    assert (result.read_bytes().count(extra), warning, len(frames_of(result))) == (1, "", 6)
    assert rewritten(source, "mkv")[1] == f"dropped {name}."


@pytest.mark.parametrize("place", ["box", "trailer", "index"])
def test_a_makers_private_data_is_named(place, tmp_path):
    source = write_clip(tmp_path / "in.mp4")
    if place == "index":
        insert(source, [b"moov"], box(b"gps ", bytes(16)))
    else:
        extra = box(b"sefd", bytes(16)) if place == "box" else bytes(range(200, 240))
        source.write_bytes(source.read_bytes() + extra)
    assert rewritten(source)[1] == "dropped the maker's private data."


@pytest.mark.parametrize(("extension", "kept"), [("mkv", True), ("webm", True), ("ts", False)])
def test_the_rotation_is_kept_or_named(extension, kept, tmp_path):
    source = write_clip(
        tmp_path / "in.mp4", prepare=lambda _, video: video.set_display_rotation(90)
    )
    result, warning = rewritten(source, extension)
    expected = (90, "") if kept else (0, "dropped the rotation.")
    assert (frames_of(result)[0].rotation, warning) == expected


def test_a_data_track_is_copied_or_named(tmp_path):
    def telemetry(file, video):
        track = file.add_data_stream("klv")
        track.time_base = Fraction(1, 90000)
        for index in range(3):
            packet = av.Packet(b"\x06\x0e\x2b\x34" + bytes([index]) * 20)
            packet.stream, packet.time_base = track, track.time_base
            packet.pts = packet.dts = 9000 * index
            yield packet

    source = write_clip(tmp_path / "in.ts", prepare=telemetry)
    result, warning = rewritten(source)
    assert (warning, packets_of(result, data=0)) == ("", packets_of(source, data=0))
    assert len(packets_of(result, data=0)) == 3
    assert rewritten(source, "mkv")[1] == "dropped a data track."


@pytest.mark.parametrize("order", ["tff", "bff"])
def test_the_field_order_is_kept_or_named(order, tmp_path):
    options = {"x264-params": f"{order}=1"}
    source = write_clip(tmp_path / "in.mp4", options=options)
    result, warning = rewritten(source)
    with av.open(str(source)) as old, av.open(str(result)) as new:
        orders = [file.streams.video[0].codec_context.field_order for file in (old, new)]
    assert (warning, frames_of(result)[0].interlaced_frame, orders[1]) == ("", True, orders[0])
    assert f"interlaced={order}".encode() in result.read_bytes()
    assert rewritten(source, "webm")[1] == "dropped the field order."


def test_transparency_and_colour_detail_are_named(tmp_path):
    source = write_clip(tmp_path / "in.mov", codec="png", pix_fmt="rgba")
    assert rewritten(source)[1] == "dropped colour detail beyond 4:2:0, transparency."


def sound_of(path):
    with av.open(str(path)) as file:
        frames = list(file.decode(audio=0))
    return np.concatenate([frame.to_ndarray()[0] for frame in frames]), frames[0].sample_rate


def test_a_wmvs_sound_is_encoded_again_to_its_end(tmp_path):
    def with_bit_rate(file, video):
        file.streams.audio[0].bit_rate = 64_000

    options = {"codec": "wmv2", "options": {}, "sound": "wmav2", "prepare": with_bit_rate}
    source = write_clip(tmp_path / "in.wmv", **options)
    result, warning = rewritten(source, "mp4")
    assert "encoded the sound again" in warning and "sound track" not in warning
    (before, _), (after, _) = sound_of(source), sound_of(result)
    assert np.sum(after**2) == pytest.approx(np.sum(before**2), rel=0.05)


@pytest.mark.parametrize("pauses", [False, True])
def test_a_phones_3gp_keeps_its_sound_in_step(pauses, tmp_path):
    """Phones put several AMR frames in a sample. FFmpeg writes no such file, so AAC is renamed."""
    speech, pause = b"\x3c" + bytes(range(31)), b"\x7c"  # 20 ms each

    def with_amr(file, video):
        stream = file.add_stream("aac", rate=8000, layout="mono")
        for index in range(10):
            packet = av.Packet(5 * (pause if pauses and index in (3, 4) else speech))
            packet.stream, packet.time_base, packet.duration = stream, Fraction(1, 8000), 800
            packet.pts = packet.dts = 800 * index
            yield packet

    source = write_clip(
        tmp_path / "in.3gp", moving(3, 128, 96), codec="h263", options={}, prepare=with_amr
    )
    source.write_bytes(source.read_bytes().replace(b"mp4a", b"samr").replace(b"esds", b"free"))
    result, warning = rewritten(source, "mp4")
    sound, rate = sound_of(result)
    assert len(sound) / rate == pytest.approx(1, abs=0.13)
    assert ("cannot decode" in warning, "encoded the sound" in warning) == (pauses, True)
    speaking, pausing = (sound[int(at * rate) :][:400].std() for at in (0.7, 0.38))
    assert speaking > 0 and (pausing < speaking / 20) == pauses
