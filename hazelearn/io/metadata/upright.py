"""Turning a freshly decoded photo upright, and making its metadata true of the result."""

from dataclasses import replace

import numpy as np

from hazelearn.io.color.spaces import fitting_profile
from hazelearn.io.metadata import exif, photoshop, xmp
from hazelearn.io.metadata.carried import Carried
from hazelearn.io.metadata.tags import ERRORS
from hazelearn.io.pixels import Photo, is_grey


def upright(pixels: np.ndarray, orientation: int) -> np.ndarray:
    if orientation not in range(2, 9):
        return np.ascontiguousarray(pixels)
    # Copying whole pixels is several times faster than copying their samples.
    whole = np.ascontiguousarray(pixels).reshape(*pixels.shape[:2], -1)
    view = whole.view(f"V{whole[0, 0].nbytes}")[..., 0]
    view = view.T if orientation > 4 else view
    view = view[:, ::-1] if orientation in (2, 3, 6, 7) else view
    view = view[::-1] if orientation in (3, 4, 7, 8) else view
    return view.copy().view(pixels.dtype).reshape(view.shape + pixels.shape[2:])


def _turned(carried: Carried, orientation: int) -> Carried:
    """Turn what can be turned with the pixels, and name what cannot."""
    names = [part.name for part in carried.parts if part.depends_on_orientation]
    packet = carried.xmp and xmp.without_regions(carried.xmp)
    names += ["face and subject regions"] * (packet != carried.xmp)
    resources = photoshop.without(carried.photoshop, photoshop.PLACED)
    paths = photoshop.contents(carried.photoshop).keys() & photoshop.PLACED[1:]
    names += ["Photoshop paths"] * bool(paths)
    resolution, bands, mask = carried.resolution, carried.bands, carried.mask
    if resolution and orientation > 4:
        resolution = resolution._replace(x=resolution.y, y=resolution.x)
    return replace(
        carried.losing(*names),
        xmp=packet,
        photoshop=resources,
        resolution=resolution,
        parts=tuple(part for part in carried.parts if not part.depends_on_orientation),
        bands=bands and bands._replace(values=upright(bands.values, orientation)),
        mask=None if mask is None else upright(mask, orientation),
    )


def settled(photo: Photo, orientation: int | None = None, *, turn: bool = True) -> Photo:
    """Apply the orientation, by default the metadata's. Without `turn`, the decoder has done so.

    A georeferenced photo is left as it lies, since its coordinates count the stored rows.
    """
    carried, block = photo.carried, photo.exif
    carried = replace(carried, xmp=xmp.as_utf8(carried.xmp or b"") or None)
    if orientation is None:
        orientation = exif.orientation_of(block) or xmp.orientation_of(carried.xmp)
    fixed = carried.georeferenced and turn
    orientation = orientation if orientation in range(1, 9) and not fixed else 1
    pixels = upright(photo.pixels, orientation if turn else 1)
    if orientation > 1:
        carried = _turned(carried, orientation)
    resolutions = [carried.resolution]
    if block:
        try:
            block = block if fixed else exif.made_upright(block, orientation, pixels.shape)
            resolutions.append(exif.resolution_of(block))
            exif.opened(exif.with_thumbnail(block, None))  # which may claim the tags' own bytes
        except ERRORS:
            block, carried = None, carried.losing("damaged EXIF")
    packet = carried.xmp and xmp.without_pointers(carried.xmp)
    carried = replace(
        carried,
        xmp=packet if fixed or not packet else xmp.made_upright(packet, orientation, pixels.shape),
        photoshop=photoshop.without(carried.photoshop, photoshop.STALE) or None,
        resolution=next((r for r in resolutions if r and r.says_something), None),
        orientation=orientation if turn else 1,
    )
    icc = fitting_profile(photo.icc, grey=is_grey(pixels))
    if photo.icc and not icc and photo.icc[16:20] in (b"RGB ", b"GRAY"):
        carried = carried.losing("ICC profile")
    return photo._replace(pixels=pixels, exif=block or None, icc=icc, carried=carried)


def as_it_lay(photo: Photo) -> Photo:
    """Undo the turn that `settled` gave a photo, and state its orientation again."""
    if (orientation := photo.carried.orientation) == 1:
        return photo
    photo = settled(photo, {6: 8, 8: 6}.get(orientation, orientation))
    size, packet = photo.pixels.shape, photo.carried.xmp
    return photo._replace(
        exif=photo.exif and exif.made_upright(photo.exif, 1, size, orientation),
        carried=replace(
            photo.carried, xmp=packet and xmp.made_upright(packet, 1, size, orientation)
        ),
    )
