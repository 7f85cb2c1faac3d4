"""Passing a video's frames through a change, while the encoder works beside it."""

import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from io import BytesIO
from itertools import chain
from pathlib import Path
from typing import Any

import av

from hazelearn.errors import InputError
from hazelearn.io.color.ycbcr import Planes
from hazelearn.io.metadata.movie import copy_boxes
from hazelearn.io.pixels import check_pixel_count
from hazelearn.io.video.containers import Container, container_for
from hazelearn.io.video.encoder import LOSSLESS, Encoder
from hazelearn.io.video.inventory import dropped
from hazelearn.io.video.planes import Converter
from hazelearn.io.video.source import Source, has_boxes, is_lossless, opened, picture_stream
from hazelearn.io.video.tracks import EncodedSound, choose_ways, lasting_tags
from hazelearn.settings.constants import JPEG_QUALITY

# Alters frames in place, and yields once for each that is done, in order.
Change = Callable[[Iterator[Planes]], Iterable[object]]

_QUEUED = 8
# The tags for which MP4 has boxes of its own. Any other needs QuickTime's list of keys.
_STANDARD_TAGS = {"title", "artist", "album", "comment", "date", "copyright", "creation_time"}


@contextmanager
def _writing_thread() -> Iterator[Callable[[Any, Any], None]]:
    """Yield a function that has another thread give an item to its writer."""
    pending: deque[Future[None]] = deque()

    def send(writer: Any, item: Any) -> None:
        pending.append(pool.submit(writer.write, item))
        if len(pending) > _QUEUED:
            pending.popleft().result()

    with ThreadPoolExecutor(1) as pool:
        yield send
        for future in pending:
            future.result()


def _first_frame(source: Source) -> tuple[Any, Iterator[Any]]:
    """Look ahead to the first frame, and return it with all the contents."""
    contents, early = iter(source), []
    for item in contents:
        early.append(item)
        if isinstance(item, av.VideoFrame):
            return item, chain(early, contents)
    raise InputError(f"{source.path} has no video frames. Check or replace it.")


def _open_output(target: Path, container: Container, original: Any) -> Any:
    tags = lasting_tags(original.metadata)
    if container.has_boxes:
        tags = {key.lower() if key.isupper() else key: text for key, text in tags.items()}
    # From MP4 to MP4 the tags travel in their own boxes.
    foreign = container.has_boxes and not has_boxes(original)
    keyed = foreign and not tags.keys() <= _STANDARD_TAGS
    output = container.open(str(target), **({"movflags": "use_metadata_tags"} if keyed else {}))
    output.metadata.update(tags)
    output.set_chapters(original.chapters())
    return output


def _rewrite(
    original: Any, path: Path, target: Path, change: Change, container: Container, quality: int
) -> tuple[list[str], bool]:
    """Return what was lost on the way, and whether sound was encoded again."""
    ways = choose_ways(path, container)
    kept = [original.streams[index] for index in ways]
    source = Source(original, path, kept, rewind=container.muxer == "avi")
    first, contents = _first_frame(source)
    converter, sizes, waiting = Converter(first), set[tuple[int, int]](), deque[Any]()
    with _open_output(target, container, original) as output:
        encoder = Encoder(output, source.video, first, converter.look, container, quality)
        tracks = {track.index: ways[track.index](output, track, container) for track in kept}

        def frames() -> Iterator[Planes]:
            for item in contents:
                if isinstance(item, av.Packet):
                    send(tracks[item.stream.index], item)
                else:
                    sizes.add((item.width, item.height))
                    waiting.append(converter.converted(item))
                    yield converter.planes(waiting[-1])

        with _writing_thread() as send:
            for _ in change(frames()):
                send(encoder, waiting.popleft())
        for writer in (encoder, *tracks.values()):
            writer.finish()
    if container.has_boxes and has_boxes(original):
        copy_boxes(path, target)
    losses = {
        "frames that are damaged in the input": source.damaged,
        "stretches of sound that FFmpeg cannot decode": any(t.has_gaps for t in tracks.values()),
        "the frames' exact times": encoder.retimed,
        "the changes of frame size": len(sizes) > 1,
    }
    return [name for name, lost in losses.items() if lost], EncodedSound in ways.values()


def _advice(path: Path, extension: str, quality: int) -> str:
    """Name another container only if a first frame can really be written to it."""
    for other in ("mkv", "webm"):
        if other != extension and _takes_a_frame(path, other, quality):
            return f"Write it as .{other}."
    return "No other format takes its frames either. Scale them down first."


def _takes_a_frame(path: Path, extension: str, quality: int) -> bool:
    try:
        with opened(path) as original:
            source = Source(original, path, (), rewind=False)
            first, container = _first_frame(source)[0], container_for(extension, original)
            converter = Converter(first)
            with container.open(BytesIO()) as output:
                encoder = Encoder(output, source.video, first, converter.look, container, quality)
                encoder.write(converter.converted(first))
                encoder.finish()
    except (av.FFmpegError, ValueError):
        return False
    return True


def rewrite_video(
    path: Path,
    target: Path,
    change: Change,
    *,
    extension: str,
    quality: int | None,
    max_pixels: int,
) -> None:
    """Pass the frames through `change`, and warn once of whatever could not be kept."""
    with opened(path) as original:
        picture = picture_stream(original, path)
        check_pixel_count(picture.width * picture.height, path, max_pixels)
        container = container_for(extension, original)
        stays_lossless = is_lossless(picture) and path.suffix.lower() == f".{extension}"
        quality = quality or (LOSSLESS if stays_lossless else JPEG_QUALITY)
        try:
            lost, encoded = _rewrite(original, path, target, change, container, quality)
        except (InputError, OSError):
            raise
        except av.FFmpegError as error:
            raise InputError(
                f"cannot write {path} as .{extension}: {error.strerror}. "
                f"{_advice(path, extension, quality)}"
            ) from error
    lost = dropped(path, target) + lost
    notes = [f"dropped {', '.join(lost)}"] if lost else []
    if encoded:
        notes.append(f"encoded the sound again, since .{extension} cannot hold it as it is")
    if notes:
        warnings.warn(f"{path}: {'; '.join(notes)}.", stacklevel=2)
