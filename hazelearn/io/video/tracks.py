"""The tracks beside the picture: copied, or else (for sound) encoded again, or else left out.

FFmpeg's tables promise more than its muxers deliver, so each way is tried out in memory first.
"""

from fractions import Fraction
from io import BytesIO
from itertools import islice
from pathlib import Path
from typing import Any

import av
from av.stream import Discard

from hazelearn.io.video.containers import Container
from hazelearn.io.video.source import Timeline, opened

_TRIAL_PACKETS = 24
_SEARCHED_PACKETS = 600
_LONGEST_SILENCE = 10  # seconds that one undecodable packet may stand for
_BITS_A_CHANNEL = 96_000
_LAYOUTS = {1: "mono", 2: "stereo", 3: "3.0", 4: "4.0", 5: "5.0", 6: "5.1", 7: "6.1", 8: "7.1"}
_STATISTICS = ("bps", "duration", "number_of_", "_statistics", "encoder")


def lasting_tags(tags: dict[str, str]) -> dict[str, str]:
    """Leave out the tags that describe the old encoding."""
    return {key: text for key, text in tags.items() if not key.lower().startswith(_STATISTICS)}


def label_like(stream: Any, original: Any) -> None:
    stream.metadata.update(lasting_tags(original.metadata))
    stream.disposition = original.disposition.value


def codec_name(stream: Any) -> str | None:
    if stream.codec_context is not None:
        return str(stream.codec_context.codec.canonical_name)
    return stream.name if stream.type == "data" else None


def is_structural(stream: Any) -> bool:
    """Say whether a track only holds the timecode or chapters, which the muxer writes itself."""
    timecode = "timecode" in stream.metadata and stream.frames <= 1
    return stream.type == "data" and (timecode or stream.discard == Discard.all)


class CopiedTrack:
    has_gaps = False

    def __init__(self, output: Any, original: Any, container: Container) -> None:
        self.output, self.stream = output, output.add_stream_from_template(original)
        self.last: int | None = None
        label_like(self.stream, original)

    def write(self, packet: Any) -> None:
        if packet.dts is None or (self.last is not None and packet.dts < self.last):
            return  # where two recordings overlap at a join
        if packet.dts == self.last and self.stream.type == "audio":
            packet.pts = packet.dts = packet.dts + 1
        self.last, packet.stream = packet.dts, self.stream
        self.output.mux(packet)

    def finish(self) -> None: ...


class EncodedSound:
    def __init__(self, output: Any, original: Any, container: Container) -> None:
        self.output, self.decoder = output, original.codec_context
        rates, rate = av.Codec(container.sound, "w").audio_rates, original.sample_rate
        if rates and rate not in rates:
            rate = min((r for r in rates if r > rate), default=max(rates))
        channels = original.layout.nb_channels
        layout = _LAYOUTS.get(channels, original.layout.name)
        self.stream = output.add_stream(container.sound, rate=rate, layout=layout)
        self.stream.bit_rate = channels * min(_BITS_A_CHANNEL, 4 * rate)
        self.resampler: Any = None
        self.kind: tuple[str, str, int] | None = None
        self.last: int | None = None
        self.due, self.has_gaps = Fraction(0), False
        label_like(self.stream, original)

    def _encode(self, frames: list[Any]) -> None:
        for packet in (packet for frame in frames for packet in self.stream.encode(frame)):
            if self.last is None or packet.dts > self.last:
                self.last = packet.dts
                self.output.mux(packet)

    def _convert(self, frames: list[Any]) -> None:
        for frame in frames:
            # Only a packet's first frame has a time, and WMA and a phone's AMR pack several.
            time = self.due if frame.pts is None else frame.pts * frame.time_base
            frame.time_base = unit = Fraction(1, frame.sample_rate)
            frame.pts, self.due = round(time / unit), time + frame.samples * unit
            # A broadcast may change between stereo and surround on the way.
            kind = (frame.format.name, frame.layout.name, frame.sample_rate)
            if kind != self.kind:
                stream = self.stream
                self.resampler = av.AudioResampler(stream.format, stream.layout, stream.rate)
                self.kind = kind
            self._encode(self.resampler.resample(frame))

    def _silence(self, packet: Any) -> list[Any]:
        decoder, seconds = self.decoder, (packet.duration or 0) * packet.time_base
        samples = round(min(seconds, _LONGEST_SILENCE) * decoder.sample_rate)
        if samples <= 0 or decoder.format is None:
            return []
        frame = av.AudioFrame(decoder.format.name, decoder.layout.name, samples)
        for plane in frame.planes:
            plane.update(bytes(plane.buffer_size))
        frame.pts, frame.time_base = packet.pts, packet.time_base
        frame.sample_rate = decoder.sample_rate
        return [frame]

    def write(self, packet: Any) -> None:
        try:
            frames = self.decoder.decode(packet)
        except av.FFmpegError:  # damage, or one of AMR's pauses, which FFmpeg does not decode
            frames, self.has_gaps = self._silence(packet), True
        self._convert(frames)

    def finish(self) -> None:
        self._convert(self.decoder.decode(None))
        self._encode([*(self.resampler.resample(None) if self.resampler else ()), None])


Way = type[CopiedTrack] | type[EncodedSound]


def _works(way: Way, path: Path, index: int, container: Container) -> bool:
    """Write the start of one track, and see whether it reads back."""
    trial = BytesIO()
    with opened(path) as source:
        original = source.streams[index]
        nearby, timeline = islice(source.demux(), _SEARCHED_PACKETS), Timeline(source)
        try:
            own = (packet for packet in nearby if packet.stream is original and packet.size)
            packets = list(islice(own, _TRIAL_PACKETS))
            with container.open(trial) as output:
                track = way(output, original, container)
                written = codec_name(track.stream)
                output.start_encoding()
                for packet in packets:
                    timeline.move(packet)
                    track.write(packet)
                track.finish()
            if not packets:
                return True
            trial.seek(0)
            with av.open(trial, "r", container.muxer, metadata_errors="replace") as result:
                stream = result.streams[0]
                if stream.type == "audio" and not next(result.decode(stream), None):
                    return False
                names = {codec_name(stream), written}  # one tag serves both MPEG layers
                return stream.type == original.type and (len(names) == 1 or names == {"mp2", "mp3"})
        except Exception:  # whatever the reason, the next way is tried, or the loss is named
            return False


def choose_ways(path: Path, container: Container) -> dict[int, Way]:
    """Say, by the index of each track that can be kept, how."""
    candidates: dict[int, tuple[Way, ...]] = {}
    with opened(path) as source:
        for stream in source.streams:
            if stream.type == "audio" and codec_name(stream):
                candidates[stream.index] = (CopiedTrack, EncodedSound)
            elif stream.type == "attachment":
                candidates[stream.index] = (CopiedTrack,) * (container.muxer == "matroska")
            elif stream.type != "video" and codec_name(stream) and not is_structural(stream):
                candidates[stream.index] = (CopiedTrack,)
        attachments = {stream.index for stream in source.streams.attachments}
    chosen = {}
    for index, ways in candidates.items():
        working = (w for w in ways if index in attachments or _works(w, path, index, container))
        if way := next(working, None):
            chosen[index] = way
    return chosen
