"""Between Pillow's many modes and plain arrays."""

import io
from contextlib import suppress

import numpy as np
from PIL import Image, ImageCms

from hazelearn.io.metadata import EXIF_ERRORS, apply_exif, fitting_profile
from hazelearn.io.pixels import Photo

_PLAIN_MODES = ("L", "LA", "RGB", "RGBA", "F", "I", "I;16", "I;16B", "I;16L")


def _in_plain_mode(image: Image.Image) -> Image.Image:
    profile = image.info.get("icc_profile")
    if image.mode == "CMYK" and profile:
        with suppress(ImageCms.PyCMSError):
            srgb = ImageCms.createProfile("sRGB")
            managed = ImageCms.profileToProfile(image, io.BytesIO(profile), srgb, outputMode="RGB")
            return managed or image.convert("RGB")
    keyed = "transparency" in image.info and image.mode in ("L", "RGB")
    if image.mode in _PLAIN_MODES and not keyed:
        return image
    grey = image.mode in ("1", "L", "La")
    return image.convert(("L" if grey else "RGB") + "A" * image.has_transparency_data)


def _as_array(image: Image.Image) -> np.ndarray:
    # In strips, since converting all at once holds two further copies of a large photo.
    sample = np.asarray(image.crop((0, 0, 1, 1)))
    pixels = np.empty(
        (image.height, image.width, *sample.shape[2:]), sample.dtype.newbyteorder("=")
    )
    step = max(1, 2**20 // image.width)
    for top in range(0, image.height, step):
        box = (0, top, image.width, min(top + step, image.height))
        pixels[top : top + step] = np.asarray(image.crop(box))
    return np.clip(pixels, 0, 65535).astype(np.uint16) if image.mode == "I" else pixels


def with_metadata(pixels: np.ndarray, image: Image.Image) -> Photo:
    """Orient freshly decoded pixels by an image's EXIF, and attach its metadata."""
    try:
        exif = image.getexif()
    except EXIF_ERRORS:
        exif = Image.Exif()
    pixels, kept = apply_exif(pixels, exif)
    grey = pixels.ndim == 2 or pixels.shape[2] < 3
    return Photo(pixels, kept, fitting_profile(image.info.get("icc_profile"), grey=grey))


def from_pillow(image: Image.Image) -> Photo:
    image.load()
    return with_metadata(_as_array(_in_plain_mode(image)), image)


def to_pillow(photo: Photo) -> Image.Image:
    image = Image.fromarray(photo.pixels)
    metadata = {"exif": photo.exif, "icc_profile": photo.icc}
    image.info.update({key: value for key, value in metadata.items() if value})
    return image
