"""Encoding the picture: H.264, or HEVC for 10 bits; in WebM, VP9 or AV1."""

import math
import os
import struct
from typing import Any

from hazelearn.io.video.containers import Container
from hazelearn.io.video.planes import Look, display_matrix
from hazelearn.io.video.source import frame_rate
from hazelearn.io.video.tracks import label_like

LOSSLESS = 101  # as a quality, for H.264 and HEVC
_COLOR_TAGS = ("colorspace", "color_range", "color_primaries", "color_trc")
_SMALLEST_HEVC = 64  # x265 wants a whole coding block
_UNITS = [50_000] * 8 + [10_000] * 2  # of four chromaticities, and the least and most nits
_UNNOTICED = 0.1  # of a frame's duration
_TOP_FIRST, _BOTTOM_FIRST = (2, 4), (3, 5)  # in AVFieldOrder, where each has two spellings


def _mastering_display(frame: Any, *, whole_units: bool) -> str | None:
    """Spell it for x264 and x265, which count in whole units, or for SVT-AV1."""
    data = frame.side_data.get("MASTERING_DISPLAY_METADATA")
    if data is None:
        return None
    fractions = struct.iter_unpack("2i", bytes(data)[:80])
    values = [top / (bottom or 1) for top, bottom in fractions]
    if whole_units:
        values = [round(value * unit) for value, unit in zip(values, _UNITS, strict=True)]
    return "G({2},{3})B({4},{5})R({0},{1})WP({6},{7})L({9},{8})".format(*values)


def _light_levels(frame: Any) -> str | None:
    data = frame.side_data.get("CONTENT_LIGHT_LEVEL")
    return None if data is None else "{},{}".format(*struct.unpack_from("2I", bytes(data)))


def _joined(parameters: dict[str, str | None]) -> str:
    return ":".join(f"{key}={value}" for key, value in parameters.items() if value)


def _codec_options(
    container: Container, look: Look, first: Any, order: int, quality: int
) -> tuple[str, dict[str, str]]:
    crf = str(round(18 + (95 - quality) * 0.35))
    display = _mastering_display(first, whole_units=container.muxer != "webm")
    levels = _light_levels(first)
    if container.muxer == "webm" and look.bits > 8:  # PyAV's VP9 has 8 bits only
        os.environ.setdefault("SVT_LOG", "0")  # or it prints a page of its settings
        extra = {"mastering-display": display, "content-light": levels}
        return "libsvtav1", {"crf": crf, "preset": "10", "svtav1-params": _joined(extra)}
    if container.muxer == "webm":
        return "libvpx-vp9", {"crf": crf, "b": "0", "deadline": "realtime"}
    lossless = quality == LOSSLESS
    options = {"qp": "0"} if lossless else {"crf": crf}
    options["preset"] = "veryfast"
    # Phones and televisions play 10 bits as HEVC only, but x265 cannot interlace.
    fits = min(look.width, look.height) >= _SMALLEST_HEVC and not look.interlaced
    if look.bits > 8 and fits and container.muxer != "avi":
        extra = {"log-level": "none", "master-display": display, "max-cll": levels}
        extra["lossless"] = "1" if lossless else None
        return "libx265", {**options, "x265-params": _joined(extra)}
    if container.muxer == "avi":
        options["bf"] = "0"  # AVI cannot say that frames are shown in another order
    extra = {"mastering-display": display, "cll": levels}
    if look.interlaced:
        options["flags"] = "+ildct"
        extra["bff" if order in _BOTTOM_FIRST else "tff"] = "1"
    return "libx264", {**options, "x264-params": _joined(extra)}


class Encoder:
    def __init__(
        self, output: Any, original: Any, first: Any, look: Look, container: Container, quality: int
    ) -> None:
        order = original.codec_context.field_order
        codec, options = _codec_options(container, look, first, order, quality)
        rate = frame_rate(original)
        self.output, self.stream = output, output.add_stream(codec, rate=rate, options=options)
        # AVI has one fixed frame duration.
        self.unit = 1 / rate if container.muxer == "avi" else original.time_base
        self.last: int | None = None
        self.count = 0
        self.durations: dict[int, int] = {}
        self.moves = (math.inf, -math.inf)  # the least and most that a frame was moved by
        context = self.stream.codec_context
        context.width, context.height, context.pix_fmt = look.width, look.height, look.pixel_format
        self.stream.time_base = context.time_base = self.unit
        for tag in _COLOR_TAGS:
            setattr(context, tag, getattr(look, tag))
        if original.sample_aspect_ratio:
            context.sample_aspect_ratio = original.sample_aspect_ratio
        if look.interlaced and codec == "libx264":
            context.field_order = (_BOTTOM_FIRST if order in _BOTTOM_FIRST else _TOP_FIRST)[0]
        if codec == "libx265" and container.has_boxes:
            context.codec_tag = "hvc1"  # Apple's players refuse FFmpeg's default
        self.stream.set_display_matrix(display_matrix(first))
        label_like(self.stream, original)

    @property
    def retimed(self) -> bool:
        return self.moves[1] - self.moves[0] > _UNNOTICED

    def _mux(self, packets: list[Any]) -> None:
        for packet in packets:
            packet.duration = self.durations.pop(packet.pts, packet.duration)
            self.output.mux(packet)

    def write(self, frame: Any) -> None:
        scale = frame.time_base / self.unit
        time = frame.pts * scale
        self.last = round(time) if self.last is None else max(round(time), self.last + 1)
        self.moves = min(self.moves[0], self.last - time), max(self.moves[1], self.last - time)
        if frame.duration:
            self.durations[self.last] = max(1, round(frame.duration * scale))
        frame.pts, frame.time_base, self.count = self.last, self.unit, self.count + 1
        self._mux(self.stream.encode(frame))

    def finish(self) -> None:
        packets = self.stream.encode(None)
        if self.count <= 2:  # too few to reorder, and x265 then leaves this time unset
            for packet in packets:
                packet.dts = packet.pts
        self._mux(packets)
