"""Keys that say how results are written."""

from typing import Any

from hazelearn.settings import values as v

PHOTO_FORMATS = ("jpg", "jpeg", "png", "tif", "tiff", "webp", "bmp", "avif", "heic", "heif", "hif")
VIDEO_FORMATS = ("mp4", "mov", "mkv", "m4v", "avi", "webm", "ts", "mts", "m2ts")


def _format(value: Any) -> str:
    return v.choice(*PHOTO_FORMATS, *VIDEO_FORMATS)(str(value).lower().lstrip("."))


RULES: dict[str, v.Parser] = {"quality": v.whole(1, 100), "format": v.optional(_format)}
