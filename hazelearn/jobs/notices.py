"""What is worth saying about results, gathered so that a large batch says each thing once."""

import warnings
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

from hazelearn.errors import some_of
from hazelearn.io.encode import format_of
from hazelearn.settings.constants import JPEG_QUALITY
from hazelearn.settings.discovery import extension
from hazelearn.settings.rules.files import PHOTO_FORMATS, VIDEO_FORMATS
from hazelearn.settings.targets import Target

_MUCH_LARGER, _UNNOTICED_BYTES = 2, 8000
_NAMED = 3  # files in one notice


def _why_larger(target: Target, quality: int | None, *, converted: bool) -> str:
    kind = format_of(target.output)
    if kind in ("png", "bmp") or (kind == "tiff" and (converted or not quality)):
        if converted:
            return f"{kind.upper()} is lossless. --format jpg is smaller."
        return "a lossless file must hold all the tones and noise that dehazing brings out."
    if quality or converted or kind == "jpeg":
        usual = quality or JPEG_QUALITY
        return f"the quality is {usual}. A lower --quality is smaller."
    if target.is_video:
        return "video is coded to lose little or nothing. --quality 75 is smaller."
    return "a clear picture has more detail to code. A low --quality is smaller."


class Notices:
    """Filled from any thread, and told at the end. Advice names `flags`, or else controls."""

    def __init__(self, *, flags: bool = True) -> None:
        self.flags = flags
        self._remarks: dict[str, list[Path]] = defaultdict(list)
        self._larger: dict[tuple[str, bool], dict[Path, float]] = defaultdict(dict)

    def note(self, source: Path, remark: str | None) -> None:
        if remark:
            self._remarks[remark].append(source)

    def note_size(self, target: Target, quality: int | None) -> None:
        before, after = target.source.stat().st_size, target.output.stat().st_size
        if after >= max(_MUCH_LARGER * before, before + _UNNOTICED_BYTES):
            converted = format_of(target.output) != format_of(target.source)
            writable = extension(target.source) in (*PHOTO_FORMATS, *VIDEO_FORMATS)
            asked = bool(quality) or (converted and writable)
            why = _why_larger(target, quality, converted=converted)
            self._larger[why, asked][target.output] = after / before

    def tell(self, say: Callable[[str], None]) -> None:
        """Growth that the user asked for, with a format or a quality, is no cause for a warning."""
        for remark, sources in sorted(self._remarks.items()):
            names, count = some_of(sorted(sources), _NAMED), len(sources)
            say(
                f"In each of {count} files ({names}): {remark}"
                if count > 1
                else f"{names}: {remark}"
            )
        for (why, asked), ratios in sorted(self._larger.items()):
            names, most = some_of(sorted(ratios), _NAMED), max(ratios.values())
            text = f"{names} is {most:.1f} times the size of its input, since {why}"
            if len(ratios) > 1:
                text = f"{names} are up to {most:.1f} times their inputs' size, since {why}"
            if asked:
                say(text)
            else:
                warnings.warn(text, stacklevel=2)
