"""`dehaze` and `demo`, whose paths never pass through Hydra."""

import argparse
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

from hazelearn.errors import UsageError, unknown
from hazelearn.settings import constants, values
from hazelearn.settings.entries import all_methods
from hazelearn.settings.methods import method_settings
from hazelearn.settings.patterns import expanded
from hazelearn.settings.rules import checked
from hazelearn.settings.rules.files import PHOTO_FORMATS
from hazelearn.settings.targets import INPUTS, names_a_file, plan_targets


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}. See {self.prog} --help.")

    def parse(self, arguments: list[str]) -> argparse.Namespace:
        parsed, extra = self.parse_known_intermixed_args(arguments)
        if extra:
            flags = [flag for action in self._actions for flag in action.option_strings]
            raise unknown("argument", extra[0].split("=")[0], flags)
        return parsed


def _dehaze_parser() -> _Parser:
    parser = _Parser(
        "hazelearn dehaze",
        description="Remove haze.\n\nexample: hazelearn dehaze photo.jpg -o clear.jpg",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add = parser.add_argument
    add(
        "inputs",
        nargs="+",
        metavar="INPUT",
        type=values.path,
        help="photos, videos, folders or *.jpg",
    )
    add("-o", "--out", required=True, type=values.path, help="a file for one input, else a folder")
    add(
        "--method",
        metavar="NAME",
        help=f"{', '.join(all_methods())}, or your own MODULE:NAME "
        f"({constants.METHOD}; with --prior, hybrid)",
    )
    add(
        "--network",
        metavar="MODULE:NAME",
        help="your own network, or a checkpoint that needs no class; see --set weights=FILE",
    )
    add(
        "--strength",
        default=constants.STRENGTH,
        metavar="S",
        help="0 is the input, 2 the most (%(default)s)",
    )
    add(
        "--airlight",
        metavar="R,G,B",
        help="the haze's colour, 0-1 or 0-255, in place of the estimate",
    )
    add("--prior", metavar="NAME", help="for gmm and hybrid: urban, rural, auto or a file")
    add("--format", metavar="EXT", help=f"{', '.join(PHOTO_FORMATS)}, mp4, mkv... (the input's)")
    add(
        "--quality",
        metavar="Q",
        help=f"of lossy formats, 1-100 ({constants.JPEG_QUALITY}; HEIC, AVIF, WebP: by size)",
    )
    add(
        "--steady",
        action="store_true",
        help="treat each folder's photos as a timelapse, in natural name order",
    )
    add(
        "--maps",
        action="store_true",
        help="also save transmission, selection, airlight pixels and depth",
    )
    add("--overwrite", action="store_true", help="replace existing outputs")
    add("--device", default="auto", help="auto, cpu, cuda or mps (%(default)s)")
    add(
        "--max-pixels",
        default=constants.MAX_PIXELS,
        metavar="N",
        help="refuse larger images (%(default)s)",
    )
    add("--set", action="append", default=[], metavar="KEY=VALUE", help="an option of the method")
    return parser


def _method(given: argparse.Namespace, options: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """Return the method's name and options, once they are known to be right."""
    if given.network is None:
        method = given.method or ("hybrid" if "prior" in options else constants.METHOD)
        method_settings(method, options)
        return method, options
    from hazelearn.settings.networks import network_settings

    if given.method:
        raise UsageError("--method and --network both say how to dehaze. Give one of them.")
    for flag in ("maps", "steady"):
        if getattr(given, flag):
            raise UsageError(
                f"--{flag} needs a method's transmission, which a network does not give. "
                "Leave it out."
            )
    return "network", network_settings(given.network, options)


@contextmanager
def _uncollected() -> Iterator[None]:
    """Keep the garbage collector off what is imported, which saves a third of torch's start-up."""
    if "torch" in sys.modules or not gc.isenabled():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def dehaze(arguments: list[str]) -> int:
    given = _dehaze_parser().parse(arguments)
    options = {key: getattr(given, key) for key in ("airlight", "prior") if getattr(given, key)}
    for setting in given.set:
        key, equals, value = setting.partition("=")
        if not equals:
            raise UsageError(f"--set takes KEY=VALUE, not {setting!r}.")
        options[key] = value
    flags = ("strength", "quality", "max_pixels", "device")
    stated = {key: options.pop(key, getattr(given, key)) for key in flags}
    chosen = stated | checked({key: value for key, value in stated.items() if value is not None})
    method, options = _method(given, options)
    wanted = checked({"format": given.format})["format"]
    inputs = expanded(given.inputs, INPUTS, given.out)
    targets = plan_targets(inputs, given.out, wanted=wanted, maps=given.maps)
    if given.steady and [targets[0].source] == inputs and not targets[0].is_video:
        raise UsageError("--steady needs a folder or several photos. Give them, or leave it out.")

    with _uncollected():
        from hazelearn.cli.display import terminal_run
        from hazelearn.jobs.dehaze import dehaze_files
        from hazelearn.kernels.strips import announcing_compilation

    with terminal_run({}, chosen.pop("device")) as run, announcing_compilation(run.observer.say):
        dehaze_files(
            run,
            targets,
            folder=None if names_a_file(inputs, given.out) else given.out,
            method=method,
            options=options,
            maps=given.maps,
            overwrite=given.overwrite,
            steady=given.steady,
            **chosen,
        )
    return 1 if run.failures else 0


def demo(arguments: list[str]) -> int:
    parser = _Parser("hazelearn demo", description="Train, synthesise, evaluate and dehaze.")
    parser.add_argument(
        "-o", "--out", default="hazelearn-demo", type=values.path, help="(%(default)s)"
    )
    out = parser.parse(arguments).out

    from hazelearn.cli.display import terminal_run
    from hazelearn.jobs.demo import run_demo

    with terminal_run({}, "cpu") as run:
        run_demo(run, out)
    return 1 if run.failures else 0
