"""`export`: a method or a network as one ONNX file."""

import re

from hazelearn.cli.photo_commands import _Parser
from hazelearn.errors import InputError, UsageError
from hazelearn.settings import constants, values
from hazelearn.settings.methods import method_settings
from hazelearn.settings.networks import network_settings
from hazelearn.settings.rules import checked


def _parser() -> _Parser:
    about = "Write one ONNX file that takes and gives float32 (B, 3, H, W) in [0, 1]."
    parser = _Parser("hazelearn export", description=about, allow_abbrev=False)
    add = parser.add_argument
    add("-o", "--out", required=True, type=values.path, metavar="FILE.onnx")
    add("--size", metavar="WxH", help="take one photo of this size, in place of any batch and size")
    add("--method", metavar="NAME", help=f"as for dehaze ({constants.METHOD})")
    add("--network", metavar="MODULE:NAME", help="your own network, in place of a method")
    add("--strength", default=constants.STRENGTH, metavar="S", help="0 to 2 (%(default)s)")
    add("--airlight", metavar="R,G,B", help="the haze's colour, in place of the estimate")
    add("--set", action="append", default=[], metavar="KEY=VALUE", help="an option of either")
    add("--overwrite", action="store_true", help="replace an existing file")
    return parser


def _size(text: str) -> tuple[int, int]:
    found = re.fullmatch(r"([1-9]\d{0,5})[xX]([1-9]\d{0,5})", text, re.ASCII)
    if not found or int(found[1]) * int(found[2]) > constants.MAX_PIXELS:
        raise UsageError(f"--size takes a photo's WIDTHxHEIGHT, such as 640x480, not {text!r}.")
    return int(found[1]), int(found[2])


def export(arguments: list[str]) -> int:
    given = _parser().parse(arguments)
    size = None if given.size is None else _size(given.size)
    options = {} if given.airlight is None else {"airlight": given.airlight}
    for setting in given.set:
        key, equals, value = setting.partition("=")
        if not equals:
            raise UsageError(f"--set takes KEY=VALUE, not {setting!r}.")
        options[key] = value
    strength = checked({"strength": options.pop("strength", given.strength)})["strength"]
    method = constants.METHOD if given.method is None else given.method
    if given.network is None:
        method_settings(method, options)
    elif given.method is not None:
        raise UsageError("--network takes the place of --method. Give one of them.")
    else:
        if network_settings(given.network, options).get("tile") is not None:
            raise UsageError("an exported network sees the whole photo. Leave tile out.")
        options["network"] = given.network
    if given.out.suffix.lower() != ".onnx" or given.out.is_dir():
        raise UsageError(f"{given.out} is not the name of an ONNX file. Give -o model.onnx.")
    if given.out.exists() and not given.overwrite:
        raise InputError(f"{given.out} already exists. Add --overwrite to replace it.")

    from hazelearn.jobs.export import export_onnx

    decibels = export_onnx(given.out, method, strength=strength, options=options, size=size)
    print(f"Exported, and ONNX Runtime agrees to {decibels:.0f} dB on test pictures: {given.out}")
    return 0
