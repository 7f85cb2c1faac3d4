"""Rewriting a video frame by frame, keeping its timing, rotation and sound."""

import queue
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from hazelearn.errors import InputError
from hazelearn.io.photo import reading
from hazelearn.io.pixels import check_pixel_count

_CONTAINERS = {"mkv": "matroska", "m4v": "mp4"}
_COLOR_TAGS = ("colorspace", "color_range", "color_primaries", "color_trc")
_QUEUED_FRAMES = 4


def _pyav() -> Any:
    try:
        import av
    except ImportError as error:
        raise InputError("video needs PyAV. Install it with: pip install av") from error
    return av


def _video_stream(output: Any, source: Any, first: Any, extension: str, quality: int) -> Any:
    crf = str(round(18 + (95 - quality) * 0.35))
    codec, options = "libx264", {"crf": crf, "preset": "veryfast"}
    if extension == "webm":
        codec, options = "libvpx-vp9", {"crf": crf, "b": "0", "deadline": "realtime"}
    stream = output.add_stream(codec, rate=source.guessed_rate or 25, options=options)
    stream.width, stream.height = first.width, first.height
    stream.pix_fmt = "yuv444p" if first.width % 2 or first.height % 2 else "yuv420p"
    if extension != "avi":  # AVI has one fixed frame duration
        stream.time_base = stream.codec_context.time_base = source.time_base
    if source.sample_aspect_ratio:
        stream.codec_context.sample_aspect_ratio = source.sample_aspect_ratio
    if first.format.components[0].bits > 8 or source.container.streams.subtitles:
        warnings.warn("video is written with 8 bits, and without subtitles.", stacklevel=2)
    if not first.format.is_rgb:
        for tag in _COLOR_TAGS:
            setattr(stream.codec_context, tag, getattr(first, tag))
    matrix = first.side_data.get("DISPLAYMATRIX")
    if matrix is not None:
        stream.set_display_matrix(np.frombuffer(bytes(matrix), np.int32).tolist())
    stream.metadata.update(source.metadata)
    return stream


def _contents(container: Any, video: Any, path: Path) -> Iterator[Any]:
    """Yield video frames and audio packets in the file's order."""
    packets, reached = 0, 0.0
    with reading(path, "video"):
        for packet in container.demux(video, *container.streams.audio):
            if packet.pts is not None:
                reached = max(
                    reached, float((packet.pts + (packet.duration or 0)) * packet.time_base)
                )
            if packet.stream.type == "video":
                packets += packet.size > 0
                if packet.is_corrupt:
                    raise ValueError("the file is truncated")
                yield from packet.decode()
            elif packet.dts is not None:
                yield packet
        promised = (container.duration or 0) / 1e6
        if "matroska" in container.format.name and reached < 0.98 * promised - 0.25:
            raise ValueError(f"it ends after {reached:.1f} of {promised:.1f} seconds")
        if "mp4" in container.format.name and packets < len(video.index_entries):
            raise ValueError(f"it ends after {packets} of {len(video.index_entries)} frames")


def _write_all(
    output: Any, stream: Any, pending: queue.Queue[Any], failed: threading.Event
) -> None:
    av = _pyav()
    scaler, durations = av.video.reformatter.VideoReformatter(), dict[Any, Any]()

    def encode(frame: Any) -> None:
        for packet in stream.encode(frame):
            if (seconds := durations.pop(packet.pts * packet.time_base, None)) is not None:
                packet.duration = round(seconds / packet.time_base)
            output.mux(packet)

    try:
        while (item := pending.get()) is not None:
            if isinstance(item, av.Packet):
                output.mux(item)
                continue
            original, pixels = item
            frame = scaler.reformat(
                av.VideoFrame.from_numpy_buffer(pixels, format="rgb24"),
                format=stream.pix_fmt,
                dst_colorspace=None if original.format.is_rgb else original.colorspace,
                dst_color_range=1 if original.format.is_rgb else original.color_range,
                threads=1,
            )
            if original.pts is not None:
                frame.pts, frame.time_base = original.pts, original.time_base
                if original.duration and stream.codec_context.time_base == original.time_base:
                    durations[original.pts * original.time_base] = (
                        original.duration * original.time_base
                    )
            encode(frame)
        encode(None)
    except BaseException:
        failed.set()
        while item is not None:  # keep the producer from blocking
            item = pending.get()
        raise


def rewrite_video(
    source: Path,
    target: Path,
    change: Callable[[np.ndarray], np.ndarray],
    *,
    extension: str,
    quality: int,
    max_pixels: int,
) -> None:
    """Pass each frame, as upright RGB, through `change`. Encoding runs beside it."""
    av = _pyav()
    with reading(source, "video"):
        # A file object and no protocols: a playlist in disguise must not open anything else.
        file = source.open("rb")
    with file:
        with reading(source, "video"):
            container = av.open(file, options={"protocol_whitelist": "none"})
            video = container.streams.video[0]
            check_pixel_count(video.width * video.height, source, max_pixels)
        with container:
            contents, early = _contents(container, video, source), []
            for item in contents:
                early.append(item)
                if isinstance(item, av.VideoFrame):
                    break
            else:
                raise InputError(f"{source} has no video frames. Check or replace it.")
            try:
                with av.open(str(target), "w", format=_CONTAINERS.get(extension, extension)) as out:
                    out.metadata.update(container.metadata)
                    stream = _video_stream(out, video, early[-1], extension, quality)
                    sounds = {
                        s.index: out.add_stream_from_template(s) for s in container.streams.audio
                    }
                    _transfer(chain(early, contents), out, stream, sounds, change)
            except (InputError, OSError):
                raise
            except (av.FFmpegError, ValueError) as error:
                raise InputError(
                    f"cannot write {source} as .{extension}: {error}. Try --format mkv."
                ) from error


def _transfer(
    contents: Iterator[Any],
    output: Any,
    stream: Any,
    sounds: dict[int, Any],
    change: Callable[[np.ndarray], np.ndarray],
) -> None:
    av = _pyav()
    scaler = av.video.reformatter.VideoReformatter()
    pending, failed = queue.Queue[Any](_QUEUED_FRAMES), threading.Event()
    with ThreadPoolExecutor(1) as pool:
        writer = pool.submit(_write_all, output, stream, pending, failed)
        try:
            for item in contents:
                if failed.is_set():
                    break
                if isinstance(item, av.Packet):
                    item.stream = sounds[item.stream.index]
                    pending.put(item)
                    continue
                turns = round(item.rotation / 90)
                rgb = scaler.reformat(item, stream.width, stream.height, "rgb24", threads=1)
                pixels = np.rot90(change(np.rot90(rgb.to_ndarray(), turns)), -turns)
                pending.put((item, np.ascontiguousarray(pixels)))
        finally:
            pending.put(None)
        writer.result()
