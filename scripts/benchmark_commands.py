"""Measure whole commands on Linux: start-up, memory, growth and video. Needs the dev extra."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import av
import numpy as np
from peers import sample_photo
from PIL import Image

from hazelearn import dehaze, dehaze_frames

# A small launcher, because a child's peak memory starts from its parent's.
_MEASURE = """
import resource, subprocess, sys, time
start = time.perf_counter()
code = subprocess.run(sys.argv[1:], capture_output=True).returncode
print(code, time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def python(*arguments: object, code: int = 0) -> tuple[float, float]:
    """Return the seconds and peak megabytes of one run."""
    command = [sys.executable, "-c", _MEASURE, sys.executable, *map(str, arguments)]
    status, seconds, peak = subprocess.check_output(command, text=True).split()
    if int(status) != code:
        raise SystemExit(f"{arguments} ended with exit code {status}")
    return float(seconds), int(peak) / 1000


def hazelearn(*arguments: object, code: int = 0) -> tuple[float, float]:
    return python("-m", "hazelearn", *arguments, code=code)


def start_up() -> None:
    for line in ("--help", "dehaze . -o out --method dpc", "evaluate data=. out=out methods=[dpc]"):
        seconds = min(hazelearn(*line.split(), code=2 * (line != "--help"))[0] for _ in range(3))
        print(f"hazelearn {line}: {seconds:.2f} s")


def large_photo() -> None:
    Image.fromarray(sample_photo(12_000, 8_400)).save("large.jpg", quality=92)
    bare = python("-c", "import torch, hazelearn")[1]
    for suffix in ("jpg", "png"):
        seconds, peak = hazelearn("dehaze", "large.jpg", "-o", f"result.{suffix}")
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
            seconds, peak = hazelearn(*command.split())
            print(f"{command.split()[0]}, {count} images: {seconds:.1f} s, {peak:.0f} MB")


def _pan(count: int) -> Iterator[np.ndarray]:
    """Pan over a dull, hazy photo while a white object crosses the bottom every 100 frames."""
    photo = (0.85 * sample_photo(1600, 1000)).astype(np.uint8)
    for index in range(count):
        left = abs(index % 600 - 300)
        frame = photo[140:860, left : left + 1280].copy()
        across = 30 * (index % 100 - 30)
        frame[500:660, max(across, 0) : max(across + 260, 0)] = 250
        yield frame


def _frames(name: str) -> Iterator[np.ndarray]:
    with av.open(name) as file:
        yield from (frame.to_ndarray(format="rgb24") for frame in file.decode(video=0))


def _flicker(frames: Iterator[np.ndarray]) -> str:
    """Give the mean change of brightness between frames, in 8-bit levels."""
    means = [(frame.mean(), frame[:480].mean()) for frame in frames]
    whole, above = np.abs(np.diff(means, axis=0)).mean(0)
    return f"{whole:.3f} in the whole frame, {above:.3f} above the object's path"


def video() -> None:
    for count in (100, 1000):
        with av.open(f"{count}.mp4", "w") as file:
            stream = file.add_stream(
                "libx264", rate=25, options={"preset": "veryfast", "crf": "20"}
            )
            stream.width, stream.height = 1280, 720
            for frame in _pan(count):
                file.mux(stream.encode(av.VideoFrame.from_ndarray(frame, format="rgb24")))
            file.mux(stream.encode(None))
        seconds, peak = hazelearn("dehaze", f"{count}.mp4", "-o", f"clear{count}.mp4")
        print(f"720p, {count} frames: {count / seconds:.1f} a second with start-up, {peak:.0f} MB")
    clips = {
        "input": _frames("100.mp4"),
        "hazelearn": dehaze_frames(_frames("100.mp4")),
        "hazelearn, encoded again": _frames("clear100.mp4"),
        "dcp frame by frame": (dehaze(frame, "dcp") for frame in _frames("100.mp4")),
    }
    for name, frames in clips.items():
        print(f"flicker, {name}: {_flicker(frames)}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (start_up, large_photo, growth, video)}
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for name in sys.argv[1:] or parts:
            parts[name]()
