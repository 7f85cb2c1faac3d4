"""Measure whole commands on Linux: start-up, memory, growth and video. Needs the dev extra."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import cycle, islice
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import av
import numpy as np
from peers import opencv_tuned, reuse_memory, sample_photo
from PIL import Image

from hazelearn import dehaze, dehaze_frames
from hazelearn.ops.resize import bounded_size
from hazelearn.settings.methods import method_settings

# A small launcher, because a child's peak memory starts from its parent's.
_MEASURE = """
import resource, subprocess, sys, time
start = time.perf_counter()
code = subprocess.run(sys.argv[1:], capture_output=True).returncode
seconds, used = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
print(code, seconds, used.ru_utime + used.ru_stime, used.ru_maxrss)
"""
# What the command does to a clip, with the same encoder settings, but for the dehazing.
_TRANSCODE = """
import av, sys
with av.open(sys.argv[1]) as source, av.open(sys.argv[2], "w") as output:
    stream = output.add_stream("libx264", rate=25, options={"preset": "veryfast", "crf": "18"})
    stream.width, stream.height = 1280, 720
    for frame in source.decode(video=0):
        frame.pict_type = 0
        output.mux(stream.encode(frame))
    output.mux(stream.encode(None))
"""


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s ({self.cpu_seconds:.2f} of CPU), {self.megabytes:.0f} MB"


def python(*arguments: object, code: int = 0) -> Cost:
    command = [sys.executable, "-c", _MEASURE, sys.executable, *map(str, arguments)]
    status, seconds, cpu_seconds, peak = subprocess.check_output(command, text=True).split()
    if int(status) != code:
        raise SystemExit(f"{arguments} ended with exit code {status}")
    return Cost(float(seconds), float(cpu_seconds), int(peak) / 1000)


def hazelearn(*arguments: object, code: int = 0) -> Cost:
    return python("-m", "hazelearn", *arguments, code=code)


def start_up() -> None:
    for line in ("--help", "dehaze . -o out --method dpc", "evaluate data=. out=out methods=[dpc]"):
        seconds = min(hazelearn(*line.split(), code=2 * (line != "--help"))[0] for _ in range(3))
        print(f"hazelearn {line}: {seconds:.2f} s")


def one_photo(repeats: int) -> None:
    Image.fromarray(sample_photo(4000, 3000)).save("photo.jpg", quality=92)
    command = partial(hazelearn, "dehaze", "photo.jpg", "-o", "clear.jpg", "--overwrite")
    with patch.dict(os.environ, NUMBA_CACHE_DIR=os.path.abspath("compiled")):
        first = command()
        pairs = [(python("-c", "import torch"), command()) for _ in range(repeats)]
    bare, whole = map(min, zip(*pairs, strict=True))
    print(f"importing torch: {bare}")
    print(f"one 12 MP JPEG: {whole}; {whole.seconds - bare.seconds:.2f} s more")
    print(f"the first time, which compiles: {first}; {first.seconds / whole.seconds:.1f}x")


def large_photo() -> None:
    Image.fromarray(sample_photo(12_000, 8_400)).save("large.jpg", quality=92)
    bare = python("-c", "import torch, hazelearn").megabytes
    for suffix in ("jpg", "png"):
        seconds, _, peak = hazelearn("dehaze", "large.jpg", "-o", f"result.{suffix}")
        print(f"100 MP to {suffix}: {seconds:.1f} s, {peak - bare:.0f} MB above importing torch")


def growth() -> None:
    photo, fixed = sample_photo(640, 480), "iterations=20 tolerance=0"
    for count in (2, 30, 300):  # the first shows the cost of starting
        Path(f"in{count}").mkdir()
        for index in range(count):
            Image.fromarray(np.roll(photo, index, axis=1)).save(f"in{count}/{index}.jpg")
        for command in (
            f"dehaze in{count} -o out{count}",
            f"synthesize images=in{count} out=set{count} beta=1",
            f"evaluate data=set{count} out=scores{count} methods=[learned]",
            f"train data=in{count} out=prior{count} patches={2000 * count} {fixed}",
        ):
            seconds, _, peak = hazelearn(*command.split())
            print(f"{command.split()[0]}, {count} images: {seconds:.1f} s, {peak:.0f} MB")


def _pan(count: int, height: int = 720) -> Iterator[np.ndarray]:
    """Pan over a dull, hazy photo while a white object crosses the bottom every 100 frames."""

    def part(start: int, stop: int) -> slice:
        return slice(max(start, 0) * height // 720, max(stop, 0) * height // 720)

    photo = (0.85 * sample_photo(1600 * height // 720, 1000 * height // 720)).astype(np.uint8)
    for index in range(count):
        left = abs(index % 600 - 300)
        frame = photo[part(140, 860), part(left, left + 1280)].copy()
        across = 30 * (index % 100 - 30)
        frame[part(500, 660), part(across, across + 260)] = 250
        yield frame


def _clip(count: int) -> str:
    with av.open(f"{count}.mp4", "w") as file:
        stream = file.add_stream("libx264", rate=25, options={"preset": "veryfast", "crf": "20"})
        stream.width, stream.height = 1280, 720
        for frame in _pan(count):
            file.mux(stream.encode(av.VideoFrame.from_ndarray(frame, format="rgb24")))
        file.mux(stream.encode(None))
    return f"{count}.mp4"


def _frames(name: str) -> Iterator[np.ndarray]:
    with av.open(name) as file:
        yield from (frame.to_ndarray(format="rgb24") for frame in file.decode(video=0))


def _flicker(frames: Iterator[np.ndarray]) -> str:
    """Give the mean change of brightness between frames, in 8-bit levels."""
    means = [(frame.mean(), frame[:480].mean()) for frame in frames]
    whole, above = np.abs(np.diff(means, axis=0)).mean(0)
    return f"{whole:.3f} in the whole frame, {above:.3f} above the object's path"


def video(count: int, repeats: int) -> None:
    """Time a clip through the command. A clip of two frames gives the cost of starting."""
    clips, rates = (_clip(2), _clip(count)), []
    hazelearn("dehaze", clips[0], "-o", "out.mp4", "--overwrite")  # fills the compiler's cache
    for name, run in (
        ("decoding and encoding alone", lambda clip: python("-c", _TRANSCODE, clip, "out.mp4")),
        (
            "hazelearn dehaze",
            lambda clip: hazelearn("dehaze", clip, "-o", "out.mp4", "--overwrite"),
        ),
    ):
        start, whole = (min(run(clip) for _ in range(repeats)) for clip in clips)
        running = (count - 2) / np.subtract(whole[:2], start[:2])
        rates.append(np.array([count / whole.seconds, *running]))
        print(f"720p, {count} frames, {name}: {whole}")
        print(
            "  {:.1f} frames a second; {:.1f} once started, {:.1f} a CPU second".format(*rates[-1])
        )
    print("ratio: {:.0%}; {:.0%} once started, {:.0%} by CPU time".format(*rates[1] / rates[0]))


def live(count: int) -> None:
    reuse_memory()
    frames = list(_pan(100, 1080))
    working = bounded_size((1080, 1920), method_settings("dcp", {})["working_size"])
    rates = []
    for name, source, length in (
        ("dehaze_frames", dehaze_frames(cycle(frames + frames[::-1])), count),
        ("OpenCV, tuned", (opencv_tuned(frame, working) for frame in cycle(frames)), count // 4),
    ):
        next(source)  # loads and compiles
        start, cpu_start = time.perf_counter(), time.process_time()
        sum(1 for _ in islice(source, length))
        rates.append(length / (time.perf_counter() - start))
        cpu = 1000 * (time.process_time() - cpu_start) / length
        print(f"1080p, {name}: {rates[-1]:.1f} frames a second, {cpu:.1f} ms of CPU each")
    print(f"ratio: {rates[0] / rates[1]:.2f}x")


def flicker() -> None:
    clip = _clip(100)
    hazelearn("dehaze", clip, "-o", "steady.mp4")
    clips = {
        "input": _frames(clip),
        "dehaze_frames": dehaze_frames(_frames(clip)),
        "hazelearn dehaze": _frames("steady.mp4"),
        "dcp frame by frame": (dehaze(frame, "dcp") for frame in _frames(clip)),
    }
    for name, frames in clips.items():
        print(f"flicker, {name}: {_flicker(frames)}")


def main() -> None:
    given = argparse.Namespace()
    parts: dict[str, Callable[[], None]] = {
        "start_up": start_up,
        "one_photo": lambda: one_photo(given.repeats),
        "large_photo": large_photo,
        "growth": growth,
        "video": lambda: video(given.frames, given.repeats),
        "live": lambda: live(given.frames),
        "flicker": flicker,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)} (all)")
    parser.add_argument("--frames", type=int, default=1000, help="for video and live (1000)")
    parser.add_argument("--repeats", type=int, default=3, help="the fastest counts (3)")
    parser.parse_args(namespace=given)
    if unknown := set(given.parts) - parts.keys():
        parser.error(f"unknown part {unknown.pop()}")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for name in given.parts or parts:
            parts[name]()


if __name__ == "__main__":
    main()
