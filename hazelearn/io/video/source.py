"""Opening a video, and reading its frames and packets with timestamps that can be written."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
from av.stream import Disposition

from hazelearn.errors import InputError
from hazelearn.io.photo import reading

# Recordings without an index. They may start and stop anywhere, and are joined end to end.
_BROADCASTS = ("mpegts", "mpeg")
_LONGEST_GAP = 10  # seconds; a longer one in a broadcast is a join, as for the ffmpeg command
_LONGEST_OVERLAP = Fraction(1, 4)


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    with ExitStack() as stack:
        with reading(path, "video"):
            # A file object and no protocols: a playlist in disguise must not open anything else.
            file = stack.enter_context(path.open("rb"))
            if not file.peek(1):
                raise ValueError("the file is empty")
            options = {"protocol_whitelist": "none"}
            container = av.open(file, options=options, metadata_errors="surrogateescape")
        yield stack.enter_context(container)


def has_boxes(container: Any) -> bool:
    """Say whether an opened file is of the family of MP4 and MOV."""
    return "mp4" in container.format.name


def is_cover(stream: Any) -> bool:
    return bool(stream.disposition & Disposition.attached_pic)


def picture_stream(container: Any, path: Path) -> Any:
    stream = next((s for s in container.streams.video if not is_cover(s)), None)
    if stream is None:
        raise InputError(f"{path} has no video track. Check or replace it.")
    if stream.codec_context is None:
        raise InputError(
            f"FFmpeg has no decoder for the picture of {path}. Export it as H.264, HEVC or "
            "ProRes from the camera maker's software."
        )
    return stream


def is_lossless(stream: Any) -> bool:
    # H.264 needs this profile for 4:2:0 only when it is lossless.
    if stream.profile == "High 4:4:4 Predictive":
        return "420" in (stream.pix_fmt or "")
    return bool(stream.codec.lossless and not stream.codec.lossy)


def frame_rate(stream: Any) -> Fraction:
    return Fraction(stream.guessed_rate or stream.average_rate or 25)


class Timeline:
    """Moves a broadcast's packets so that time starts at 0, and runs on across joins.

    With `rewind`, any file's time starts at 0.
    """

    def __init__(self, container: Any, *, rewind: bool = False) -> None:
        self.joins = container.format.name in _BROADCASTS
        origin = container.start_time if rewind or self.joins else 0
        self.first = self.latest = -Fraction(origin or 0, av.time_base)
        self.shifts: dict[int, Fraction] = {}
        self.due: dict[int, Fraction] = {}

    def move(self, packet: Any) -> None:
        index, unit = packet.stream.index, packet.time_base
        shift = self.shifts.get(index, self.first)
        if self.joins and packet.dts is not None and packet.stream.type in ("video", "audio"):
            time = packet.dts * unit
            due = self.due.get(index, time + shift)
            if not -_LONGEST_OVERLAP < time + shift - due < _LONGEST_GAP:
                # The first track to reach a join decides for all, which keeps them in sync.
                if shift == self.latest:
                    self.latest = due - time
                shift = self.shifts[index] = self.latest
            self.due[index] = time + shift + (packet.duration or 0) * unit
        elif self.joins:
            shift = self.latest
        if ticks := round(shift / unit):
            packet.pts = None if packet.pts is None else packet.pts + ticks
            packet.dts = None if packet.dts is None else packet.dts + ticks


class Source:
    """Iterates over the picture's frames and the packets of `tracks`, in the file's order."""

    def __init__(self, container: Any, path: Path, tracks: Sequence[Any], *, rewind: bool) -> None:
        self.container, self.path = container, path
        self.video = picture_stream(container, path)
        self.wanted = {self.video.index, *(track.index for track in tracks)}
        self.broadcast = container.format.name in _BROADCASTS
        self.timeline = Timeline(container, rewind=rewind)
        self.step = max(1, round(1 / (frame_rate(self.video) * self.video.time_base)))
        self.last: int | None = None
        self.delay: int | None = None
        self.damaged = False

    def _stamp(self, frame: Any) -> None:
        if self.container.format.name == "avi":
            # AVI stores only the order of decoding, which B-frames put ahead of the picture.
            if self.delay is None:
                self.delay = (frame.dts or 0) - (self.video.start_time or 0)
            frame.pts = None if frame.dts is None else frame.dts - self.delay
        if frame.pts is None:
            frame.pts = 0 if self.last is None else self.last + self.step
        elif self.last is not None and frame.pts <= self.last:
            frame.pts = self.last + 1
        self.last, frame.time_base = frame.pts, self.video.time_base

    def _decoded(self, packet: Any) -> list[Any]:
        if packet.is_corrupt and not self.broadcast:
            raise ValueError("the file is truncated")
        try:
            frames = packet.decode()
        except av.InvalidDataError:
            if not self.broadcast:
                raise
            self.damaged = True
            return []
        for frame in frames:
            self._stamp(frame)
            self.damaged |= frame.is_corrupt
        return list(frames)

    def _check_length(self, packets: int, reached: float) -> None:
        name, promised = self.container.format.name, (self.container.duration or 0) / av.time_base
        if "matroska" in name and reached < 0.98 * promised - 0.25:
            raise ValueError(f"it ends after {reached:.1f} of {promised:.1f} seconds")
        if has_boxes(self.container) and packets < len(self.video.index_entries):
            raise ValueError(f"it ends after {packets} of {len(self.video.index_entries)} frames")

    def __iter__(self) -> Iterator[Any]:
        packets, reached = 0, 0.0
        with reading(self.path, "video"):
            for packet in self.container.demux():
                if packet.pts is not None:
                    end = (packet.pts + (packet.duration or 0)) * float(packet.time_base)
                    reached = max(reached, end)
                if packet.stream.index not in self.wanted:
                    continue
                self.timeline.move(packet)
                if packet.stream is self.video:
                    if self.broadcast and not packets and not packet.is_keyframe:
                        self.damaged = True  # it was cut off from the frames that it builds on
                    packets += packet.size > 0
                    yield from self._decoded(packet)
                elif packet.size:
                    yield packet
            self._check_length(packets, reached)
