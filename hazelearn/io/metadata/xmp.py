"""XMP packets. Only what is no longer true is cut or changed; every other byte stays."""

import re

# Namespaces, and the properties in them, that announce a gain map, a video, another image, a
# preview or a signature: none of these goes into the output.
_POINTERS = {
    rb"ns\.adobe\.com/hdr-gain-map": rb"\w+",
    rb"ns\.apple\.com/(?:HDRGainMap|pixeldatainfo)": rb"\w+",
    rb"ns\.google\.com/photos/(?:1\.0/container|dd/1\.0)": rb"\w+",
    rb"ns\.google\.com/photos/1\.0/camera": rb"(?:MicroVideo|MotionPhoto)\w*",
    rb"ns\.oplus\.com/photos/1\.0/camera": rb"(?:MotionPhoto|OLivePhoto|VideoLength)\w*",
    rb"ns\.adobe\.com/xap/1\.0/(?=[\"'])": rb"Thumbnails",
    rb"purl\.org/dc/terms": rb"provenance",
}
_REGIONS = {
    rb"www\.metadataworkinggroup\.com/schemas/regions": rb"Regions",
    rb"ns\.microsoft\.com/photo/1\.2/(?=[\"'])": rb"RegionInfo",
}
_EXTENSION = {rb"ns\.adobe\.com/xmp/note": rb"HasExtendedXMP"}
_TIFF, _EXIF = rb"ns\.adobe\.com/tiff/", rb"ns\.adobe\.com/exif/"
_PANORAMA = rb"ns\.google\.com/photos/1\.0/panorama"
_MOST_PREFIXES, _LONGEST_VALUE = 8, 64  # which keep the work in proportion to the packet
_QUOTED = rb"\s*=\s*(?:\"[^\"]*\"|'[^']*')"


def as_utf8(xmp: bytes) -> bytes:
    """Recode a UTF-16 packet, which JPEG and PNG do not allow, and cut any final zeros."""
    for encoding in ("utf-16-le", "utf-16-be"):
        if xmp.startswith(("<".encode(encoding), "\ufeff".encode(encoding))):
            xmp = xmp.decode(encoding, "replace").lstrip("\ufeff").encode()
            xmp = re.sub(rb"^<\?xml[^>]*>", b"", xmp)
    return xmp.rstrip(b"\0")


def _prefixes(xmp: bytes, namespace: bytes) -> list[bytes]:
    found = re.findall(rb"xmlns:([\w.-]{1,64})\s*=\s*[\"']https?://" + namespace, xmp)
    return list(dict.fromkeys(found))[:_MOST_PREFIXES]


def _without(xmp: bytes, properties: dict[bytes, bytes]) -> bytes:
    original, prefixes = xmp, set()
    for namespace, names in properties.items():
        for prefix in map(re.escape, _prefixes(xmp, namespace)):
            name = prefix + b":" + names
            # An element that never closes stays, with all after it, and ends the search.
            element = rb"<(%s)(?=[\s/>])(?:[^<>]*/>|.*?</\1\s*>)|(<%s[\s/>].*)" % (name, name)
            xmp = re.sub(rb"\s" + name + _QUOTED, b"", re.sub(element, rb"\2", xmp, flags=re.S))
            prefixes.add(prefix)
    for prefix in prefixes if xmp != original else ():
        if not re.search(rb"[<\s]%s:" % prefix, xmp):
            xmp = re.sub(rb"\sxmlns:" + prefix + _QUOTED, b"", xmp)
    return xmp


def _simple(xmp: bytes, namespace: bytes, name: bytes) -> re.Pattern[bytes]:
    """Match a plain property, written as an attribute or an element; group 2 is its value."""
    prefixes = b"|".join(map(re.escape, _prefixes(xmp, namespace))) or b"(?!)"
    return re.compile(rb"([<\s](?:%s):%s\s*(?:=\s*[\"']|>)\s*)([^\"'<\s]+)" % (prefixes, name))


def _value(xmp: bytes, namespace: bytes, name: bytes) -> bytes:
    found = _simple(xmp, namespace, name).search(xmp)
    return found[2][:_LONGEST_VALUE] if found else b""


def orientation_of(xmp: bytes | None) -> int:
    value = _value(xmp or b"", _TIFF, b"Orientation")
    return int(value) if value.isdigit() else 0


def made_upright(xmp: bytes, orientation: int, size: tuple[int, ...], stated: int = 1) -> bytes:
    """Make XMP true of a photo that has been turned upright, and now has this (H, W) size."""
    changes = {(_TIFF, b"Orientation"): b"%d" % stated}
    if orientation > 4:
        height, width = (b"%d" % side for side in size[:2])
        changes |= {(_TIFF, b"ImageWidth"): width, (_EXIF, b"PixelXDimension"): width}
        changes |= {(_TIFF, b"ImageLength"): height, (_EXIF, b"PixelYDimension"): height}
        x, y = (_value(xmp, _TIFF, name) for name in (b"XResolution", b"YResolution"))
        changes |= {(_TIFF, b"XResolution"): y, (_TIFF, b"YResolution"): x} if x and y else {}
    for (namespace, name), value in changes.items():
        xmp = _simple(xmp, namespace, name).sub(rb"\g<1>" + value.replace(b"\\", b""), xmp)
    return xmp


def without_pointers(xmp: bytes) -> bytes:
    return _without(xmp, _POINTERS)


def without_regions(xmp: bytes) -> bytes:
    """Cut the marks of faces and subjects, which are placed on the photo as it was stored."""
    return _without(xmp, _REGIONS)


def without_extension(xmp: bytes) -> bytes:
    """Cut the note that a JPEG holds more XMP in further segments."""
    return _without(xmp, _EXTENSION)


def wraps_around(xmp: bytes | None) -> bool:
    """Say whether a photo is a panorama whose left and right edges meet."""
    projection, part, whole = (
        _value(xmp or b"", _PANORAMA, name)
        for name in (b"ProjectionType", b"CroppedAreaImageWidthPixels", b"FullPanoWidthPixels")
    )
    cropped = part.isdigit() and whole.isdigit() and int(part) < int(whole) - 1
    return projection.lower() in (b"equirectangular", b"cylindrical") and not cropped
