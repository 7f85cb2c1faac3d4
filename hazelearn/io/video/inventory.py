"""The rule for video: what the input carried is in the result, or one warning names it.

Both files are opened and listed in the same way, so nothing rests on what a muxer is thought to do.
"""

from collections import Counter
from pathlib import Path
from typing import Any

import av

from hazelearn.io.metadata.movie import hidden_contents
from hazelearn.io.video.planes import bit_depth, look_of, orientation_of
from hazelearn.io.video.source import Source, has_boxes, is_cover, opened
from hazelearn.io.video.tracks import codec_name, is_structural, lasting_tags

_SIDE_DATA = {
    "SPHERICAL": "the 360° mapping",
    "STEREO3D": "the stereo layout",
    "MASTERING_DISPLAY_METADATA": "the HDR mastering data",
    "CONTENT_LIGHT_LEVEL": "the HDR light levels",
    "AMBIENT_VIEWING_ENVIRONMENT": "the HDR viewing environment",
    "DOVI_RPU_BUFFER": "the Dolby Vision data",
    "DYNAMIC_HDR_PLUS": "the HDR10+ data",
    "DYNAMIC_HDR_VIVID": "the HDR Vivid data",
    "ICC_PROFILE": "the ICC profile",
    "A53_CC": "the closed captions",
}
# Tags that muxers write of their own accord.
_BOILERPLATE = {"major_brand", "minor_version", "compatible_brands", "software"}
_BOILERPLATE |= {"handler_name", "vendor_id", "filename", "mimetype"}
_TAG_NAMES = {
    "location": "the place",
    "com.apple.quicktime.location.iso6709": "the place",
    "creation_time": "the date",
    "timecode": "the timecode",
}
_TRACK_NAMES = {"audio": "sound", "unknown": "data"}
_CAMCORDER_DATA = bytes.fromhex("17ee8c60f84d11d98cd60800200c9a66") + b"MDPM"  # AVCHD's SEI
_UNSPECIFIED = 2


def _tags(tags: dict[str, str]) -> set[str]:
    keys = {key.lower() for key, text in lasting_tags(tags).items() if text not in ("", "und")}
    # FFmpeg lists a tag again under its language, as location-eng.
    keys = {key for key in keys - _BOILERPLATE if key.rpartition("-")[0] not in keys}
    return {_TAG_NAMES.get(key, f"the tag {key}") for key in keys}


def _picture(frame: Any, stream: Any) -> set[str]:
    look, components = look_of(frame), frame.format.components
    colors = [part for part in components if not part.is_alpha]
    sharp = frame.format.has_palette or (len(colors) == 3 and colors[1].height == frame.height)
    found = {
        "10-bit depth": bit_depth(frame) > 8,
        "depth beyond 10 bits": bit_depth(frame) > 10,
        "colour detail beyond 4:2:0": sharp,
        "transparency": len(colors) < len(components) or stream.metadata.get("alpha_mode") == "1",
        "the field order": frame.interlaced_frame,
        "the rotation": any(orientation_of(frame)),
        "the pixels' aspect ratio": stream.sample_aspect_ratio not in (None, 1),
        "the colour primaries": look.color_primaries not in (0, _UNSPECIFIED),
        "the transfer curve": look.color_trc not in (0, _UNSPECIFIED),
        "the camcorder's date and settings": any(
            bytes(data).startswith(_CAMCORDER_DATA) for data in frame.side_data[:]
        ),
        **{name: kind in frame.side_data for kind, name in _SIDE_DATA.items()},
    }
    return {name for name, present in found.items() if present}


def _track(stream: Any) -> str:
    if stream.type == "attachment":
        return "an attachment"
    if stream.type == "video":
        return "a cover picture" if is_cover(stream) else "a further video track"
    kind = _TRACK_NAMES.get(stream.type, stream.type)
    return f"a {kind} track" if codec_name(stream) else f"a {kind} track that FFmpeg cannot read"


def inventory(path: Path) -> Counter[str]:
    """Count what a video carries besides its pixels."""
    with opened(path) as container:
        source = Source(container, path, (), rewind=False)
        others = [s for s in container.streams if s is not source.video and not is_structural(s)]
        found = _tags(container.metadata)
        found |= hidden_contents(path) if has_boxes(container) else set()
        found |= {"the chapters"} if container.chapters() else set()
        for stream in container.streams:
            # An unreadable track is named whole, and a timecode may sit on any track.
            if codec_name(stream) or is_structural(stream):
                found |= _tags(stream.metadata) - {"the tag alpha_mode"}
        if frame := next((item for item in source if isinstance(item, av.VideoFrame)), None):
            found |= _picture(frame, source.video)
        return Counter([*sorted(found), *map(_track, others)])


def dropped(source: Path, result: Path) -> list[str]:
    missing = inventory(source) - inventory(result)
    return [name if count == 1 else f"{name} ({count} times)" for name, count in missing.items()]
