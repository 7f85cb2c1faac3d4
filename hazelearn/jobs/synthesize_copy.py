"""`layout=same`: a data set again under its own names, with its photos hazed."""

import filecmp
import io
import shutil
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from posixpath import dirname, join
from typing import Any, NamedTuple

from PIL import Image
from torch import Tensor

from hazelearn.datasets.inventory import Inventory, labels_beside, summed_up
from hazelearn.datasets.manifest import MANIFEST, MANIFEST_VERSION, OWN_PREFIX
from hazelearn.datasets.relocation import Relocator
from hazelearn.datasets.survey import counted
from hazelearn.errors import InputError, UsageError, some_of
from hazelearn.io.color.levels import with_white
from hazelearn.io.color.view import View
from hazelearn.io.encode import encode_photo, format_of
from hazelearn.io.metadata.upright import as_it_lay
from hazelearn.io.photo import read_stored, reading
from hazelearn.io.pixels import split_alpha, to_pixels, to_tensor
from hazelearn.jobs.synthesize_photo import SKIPPED, Files, Hazer, report_skipped, write_manifest
from hazelearn.ops.color import luma
from hazelearn.runtime.attempts import attempt_each
from hazelearn.runtime.ledger import Ledger, fingerprint
from hazelearn.runtime.overlap import one_thread_each
from hazelearn.runtime.run import Run
from hazelearn.settings.discovery import RAW_FORMATS, READABLE_VIDEO, STATE_FOLDER
from hazelearn.settings.values import Span
from hazelearn.simulation.plain import KOSCHMIEDER
from hazelearn.simulation.recipe import Recipe, Variant
from hazelearn.storage.atomic import atomic_path

_LISTING = ""  # the ledger's name for its record of all the copied files


class _Copy(NamedTuple):
    """`folder` is "" for a lone copy. Copies that differ only in density have the same `draw`."""

    folder: str
    draw: int
    variant: Variant


def _shown(value: Any) -> str:
    if isinstance(value, tuple):
        numbers = value[:1] if len(set(value)) == 1 else value
        return ("to" if isinstance(value, Span) else "-").join(map(_shown, numbers))
    return f"{value:.12g}"


def _planned(recipe: Recipe, copies: int) -> list[_Copy]:
    densities, lights = (list(dict.fromkeys(axis)) for axis in zip(*recipe.variants(), strict=True))
    if not (recipe.plain.beta or recipe.plain.visibility):
        densities = [densities[len(densities) // 2]]
    measure = "visibility" if recipe.plain.visibility else "beta"
    axes = {measure: densities, "airlight": lights, "copy": list(range(1, copies + 1))}
    planned = []
    for density in densities:
        for draw, (light, number) in enumerate(product(lights, axes["copy"]), start=1):
            values = zip(axes, (density, light, number), strict=True)
            folder = "_".join(f"{key}-{_shown(value)}" for key, value in values if axes[key][1:])
            planned.append(_Copy(folder, draw, (density, light)))
    return planned


def _encoded(view: View, hazy: Tensor, name: str) -> bytes:
    """Encode a result as its source was: format, channels, type, orientation and metadata."""
    pixels = view.pixels.copy()
    color = split_alpha(pixels)[0]
    color[...] = to_pixels(hazy if color.shape[2] == 3 else luma(hazy), color.dtype)
    photo = view.changed_to(pixels)
    kind, path = photo.carried.format, Path(name)
    if kind in ("gif", "ppm"):
        Image.fromarray(photo.pixels).save(buffer := io.BytesIO(), kind)
        return buffer.getvalue()
    if kind != "avif":
        photo = as_it_lay(photo)
    elif photo.carried.orientation > 1:
        warnings.warn(
            "AVIF photos with a rotation are stored upright. Check their labels.", stacklevel=2
        )
    return encode_photo(photo, path if format_of(path) == kind else path.with_suffix(f".{kind}"))


@dataclass
class _Copier:
    ledger: Ledger
    hazer: Hazer
    copies: list[_Copy]
    also_write: Sequence[str]
    depth_files: Mapping[Path, Path]

    def __post_init__(self) -> None:
        self.root, self.out = self.hazer.images, self.ledger.out
        self.relocators = {c.folder: Relocator(self.root, self.out / c.folder) for c in self.copies}

    def haze(self, name: str) -> None:
        file, model = self.root / name, self.hazer.model
        source = self.hazer.source(file, name, self.depth_files.get(file))
        sources = fingerprint([file, source.depth]) + (
            model.files if model and source.model else []
        )
        if self.ledger.holds(name, sources):
            return
        view = View(with_white(read_stored(file, self.hazer.max_pixels)))
        files, rows, clear = Files(self.out), [], None
        if "clear" in self.also_write:
            clear = files.save(f"clear/{name}", file.read_bytes())
        draws = [(copy.draw, copy.variant) for copy in self.copies]
        results = self.hazer.hazed(source, to_tensor(view.pixels), draws, MANIFEST_VERSION)
        for copy, (made, row) in zip(self.copies, results, strict=True):
            hazy = files.save(join(copy.folder, name), _encoded(view, made.hazy, name))
            row = {"hazy": hazy, "clear": clear, "copy": copy.folder or ".", **row}
            if self.hazer.recipe.plain.visibility:
                row["visibility"] = round(KOSCHMIEDER / made.beta, 6)
            if "transmission" in self.also_write:
                row["transmission"] = files.save_transmission(hazy, made)
            rows.append(row)
        self.ledger.put(name, {"sources": sources, "files": files.hashes, "rows": rows})

    def copy(self, name: str) -> None:
        """Copy a file that is not hazed. It needs no record, as it can be compared."""
        file = self.root / name
        if not file.is_file():
            raise InputError(f"{file} is a broken link, or not a file. Mend or remove it.")
        for folder, relocator in self.relocators.items():
            target = self.out / folder / name
            with reading(file, "file"):
                data, exists = relocator.rewritten(name), target.is_file()
                if exists and (
                    target.read_bytes() == data
                    if data
                    else filecmp.cmp(file, target, shallow=False)
                ):
                    continue
            with atomic_path(target) as partial:
                partial.write_bytes(data) if data else shutil.copyfile(file, partial)
                partial.chmod(file.stat().st_mode | 0o200)  # scripts stay executable


def _announce(run: Run, found: Inventory, out: Path, copies: list[_Copy]) -> None:
    kind = f"{' and '.join(sorted(found.labels))} labels" if found.labels else "no label files"
    lines = [f"{found.root}: {'class folders' if found.is_classes and not found.labels else kind}"]
    for verb, noun, names in (
        ("haze", "photo", found.photos),
        ("copy as masks or depth maps", "picture", found.maps),
        ("copy", "other file", found.others),
    ):
        lines += [f"  {verb}: {counted(len(names), noun)} in {summed_up(names)}"] * bool(names)
    run.observer.say("\n".join([*lines, f"  into {some_of(out / c.folder for c in copies)}"]))
    if not run.cluster.leads:
        return
    formats = tuple(f".{kind}" for kind in (*RAW_FORMATS, *READABLE_VIDEO))
    if unhazed := [name for name in found.others if name.lower().endswith(formats)]:
        warnings.warn(
            f"videos and raw files are copied without haze: {summed_up(unhazed)}.", stacklevel=2
        )
    if not found.labels and (labels := labels_beside(found.root)):
        warnings.warn(
            f"{labels} is not copied. To include it, give images={labels.parent}.", stacklevel=2
        )


def _check_places(found: Inventory, out: Path, copies: list[_Copy], *, begun: bool) -> None:
    """Refuse to write among the inputs, even by way of a link."""
    inputs = {(found.root / folder).resolve() for folder in found.folders}
    targets = (out / copy.folder / folder for copy in copies for folder in found.folders)
    root, place = found.root.resolve(), out.resolve()
    is_part = root in place.parents and not begun and out.is_dir() and any(out.iterdir())
    if is_part or place in root.parents or any(target.resolve() in inputs for target in targets):
        raise UsageError(
            f"results in {out} would land among the inputs in {found.root}. Change out=."
        )


def _state_folder(found: Inventory, out: Path, copies: list[_Copy], overwrite: bool) -> Path:
    """Choose where to note what is finished, and clear an earlier result if asked to."""
    folders = found.folders if found.is_classes else ["."]
    earlier = next(filter(Path.is_dir, (out / folder / STATE_FOLDER for folder in folders)), None)
    _check_places(found, out, copies, begun=bool(earlier))
    if earlier and not overwrite:
        return earlier
    if earlier:
        Ledger(out, "synthesize", {}, earlier).remove_written()
    # torchvision's ImageFolder takes even a hidden folder in its root for a class.
    among_classes = found.is_classes and len(copies) == 1
    return out / (dirname(found.photos[-1]) if among_classes else "") / STATE_FOLDER


def _top_names(found: Inventory, copies: list[_Copy]) -> set[str]:
    if len(copies) > 1:
        return {copy.folder for copy in copies}
    lists = found.folders[1:], found.photos, found.maps, found.others
    return {name.partition("/")[0] for names in lists for name in names}


def _note_files(ledger: Ledger, found: Inventory, copies: list[_Copy], own: list[str]) -> None:
    names = [*found.photos, *found.maps, *found.others]
    earlier = (ledger.get(_LISTING) or {}).get("copied", names)
    if earlier != names:
        gone = sorted(set(earlier).difference(names))
        if stale := [name for name in gone if (ledger.out / copies[0].folder / name).exists()]:
            raise UsageError(
                f"{ledger.out} holds files that {found.root} lacks ({some_of(stale, 3)}). "
                "Delete those, choose another output folder, or give overwrite=true."
            )
    ledger.put(_LISTING, {"copied": names, "into": [c.folder for c in copies], "files": own})
    for copy, folder in product(copies, found.folders):  # an empty one may be a class
        (ledger.out / copy.folder / folder).mkdir(parents=True, exist_ok=True)


def copy_data_set(
    run: Run,
    found: Inventory,
    out: Path,
    hazer: Hazer,
    settings: dict[str, Any],
    *,
    depth_files: Mapping[Path, Path],
    skipped: list[str],
    overwrite: bool,
) -> None:
    """Write one whole copy for each density, airlight and repeat."""
    if not found.photos:
        raise UsageError(f"{found.root} holds no photos to haze. Check the path.")
    copies, also_write = _planned(hazer.recipe, settings["copies"]), settings["also_write"]
    tops = _top_names(found, copies)
    taken = {top.casefold() for top in tops}
    if clash := taken.intersection(also_write):
        raise UsageError(
            f"{found.root} has a {min(clash)}/ of its own. Take that out of also_write=."
        )
    own = [OWN_PREFIX * (name in taken) + name for name in (MANIFEST, "config.yaml", SKIPPED)]
    if clash := taken.intersection(own):
        raise UsageError(f"{found.root / min(clash)} is from an earlier copy. Move it away.")
    manifest, config, without_depth = own
    _announce(run, found, out, copies)
    if found.is_classes and len(copies) == 1 and also_write and run.cluster.leads:
        warnings.warn(
            f"ImageFolder will take {out / also_write[0]} for a class. Move it first.",
            stacklevel=2,
        )

    state = run.cluster.once(lambda: _state_folder(found, out, copies, overwrite))
    ledger = Ledger(out, "synthesize", settings, state)
    products = [*sorted(tops), *also_write, manifest, without_depth]
    ledger.begin(run, overwrite=overwrite, products=products, config=config)
    run.cluster.once(lambda: _note_files(ledger, found, copies, own))
    report_skipped(run, skipped, out / without_depth)
    copier = _Copier(ledger, hazer, copies, also_write, depth_files)
    rest = [*found.maps, *found.others]
    with one_thread_each() as threads:
        lost = attempt_each(run, "Copying", copier.copy, rest, threads) if rest else {}
        failed = attempt_each(run, "Adding haze", copier.haze, found.photos, threads)
    if done := [name for index, name in enumerate(found.photos) if index not in failed]:
        run.cluster.once(lambda: write_manifest(ledger, done, manifest))
    copied = counted(len(rest) - len(lost), "file")
    run.observer.say(
        f"Hazed {len(done)} of {counted(len(found.photos), 'photo')} and copied {copied}"
        f"{'' if len(copies) == 1 else f', {len(copies)} times'}: {out}"
    )
