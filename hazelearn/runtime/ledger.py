"""What an output folder already holds, so that a job can resume and never mixes settings.

Each finished item has a small record of its own: ranks share no file, and memory stays flat.
"""

import hashlib
import json
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from hazelearn.errors import InputError, UsageError, some_of
from hazelearn.io.photo import reading
from hazelearn.runtime.run import Run
from hazelearn.settings.constants import CONFIG_VERSION
from hazelearn.settings.discovery import STATE_FOLDER
from hazelearn.settings.values import flattened
from hazelearn.storage.atomic import write_atomic
from hazelearn.storage.weights import file_hash

VERSION = 1


def fingerprint(files: Iterable[Path | None]) -> list[str]:
    hashes = []
    for file in filter(None, files):
        with reading(file, "file"):
            hashes.append(file_hash(file))
    return hashes


def digest(texts: Iterable[str]) -> str:
    return hashlib.sha256(os.fsencode("\0".join(texts))).hexdigest()


class Ledger:
    def __init__(
        self, out: Path, job: str, settings: Mapping[str, Any], folder: Path | None = None
    ) -> None:
        self.out, self.folder = out, folder or out / STATE_FOLDER
        self.header = json.loads(
            json.dumps({"version": VERSION, "job": job, **settings}, default=str)
        )

    def claim(self, *, overwrite: bool, products: Sequence[str] = ()) -> None:
        """Start, resume or refuse. `products` are names that must not already be someone else's."""
        if self.out.exists() and not self.out.is_dir():
            raise UsageError(f"{self.out} is a file. Give a folder for the results.")
        file = self.folder / "settings.json"
        remedy = "Choose another output folder, or ask to overwrite (--overwrite, overwrite=true)."
        if overwrite:
            shutil.rmtree(self.folder / "records", ignore_errors=True)
        elif file.exists():
            stored = self._load(file) or {}
            if stored.get("version", VERSION) > VERSION:
                raise UsageError(f"{self.out} was made by a newer release. Upgrade hazelearn.")
            old, new = flattened(stored), flattened(self.header)
            changed = [key for key in {**old, **new} if old.get(key) != new.get(key)]
            if changed and self._has_results(products):
                shown = [f"{key} was {old.get(key)}, is {new.get(key)}" for key in changed]
                raise UsageError(
                    f"{self.out} holds results made with other settings "
                    f"({some_of(shown, 3)}). {remedy}"
                )
        elif taken := [name for name in products if (self.out / name).exists()]:
            raise UsageError(f"{self.out} already holds {some_of(taken)}. {remedy}")
        write_atomic(file, json.dumps(self.header, indent=1))

    def stored_settings(self) -> dict[str, Any]:
        """Return the settings that the folder was last claimed with, if any."""
        return self._load(self.folder / "settings.json") or {}

    def _has_results(self, products: Sequence[str]) -> bool:
        made = any((self.out / name).exists() for name in products if name != "config.yaml")
        return made or any((self.folder / "records").glob("*.json"))

    def begin(
        self, run: Run, *, overwrite: bool, products: Sequence[str], config: str = "config.yaml"
    ) -> None:
        """Claim the folder for all ranks, and save the configuration in it."""

        def prepare() -> None:
            self.claim(overwrite=overwrite, products=[*products, config])
            stored = {"config_version": CONFIG_VERSION, **run.config}
            text = yaml.safe_dump(stored, sort_keys=False, allow_unicode=True)
            write_atomic(self.out / config, text)

        run.cluster.once(prepare)

    @staticmethod
    def _load(file: Path) -> dict[str, Any] | None:
        try:
            return dict(json.loads(file.read_bytes()))
        except (OSError, ValueError, TypeError):
            return None

    def _file(self, name: str) -> Path:
        return self.folder / "records" / f"{digest([name])[:32]}.json"

    def get(self, name: str) -> dict[str, Any] | None:
        return self._load(self._file(name))

    def put(self, name: str, record: Mapping[str, Any]) -> None:
        write_atomic(self._file(name), json.dumps(record, allow_nan=False))

    def holds(self, name: str, sources: list[str]) -> bool:
        """Say whether an item was made from these sources, and its files are still as written."""
        record = self.get(name)
        if record is None or record["sources"] != sources:
            return False
        try:
            files = record.get("files", {})
            return fingerprint(self.out / file for file in files) == list(files.values())
        except InputError:
            return False

    def _written(self) -> Iterator[Path]:
        """Yield each record's `files`, and what it `copied` `into` several folders."""
        out = self.out.resolve()
        for stored in (self.folder / "records").glob("*.json"):
            record = self._load(stored) or {}
            copied = (Path(f, name) for f in record.get("into", ()) for name in record["copied"])
            files = (
                self.out / name for names in (record.get("files", {}), copied) for name in names
            )
            yield from (file for file in files if out in file.resolve().parents)

    def written_files(self) -> list[Path]:
        return list(self._written())

    def remove_written(self) -> None:
        """Delete the recorded files, the records, and the folders that this leaves empty."""
        folders = {self.folder.parent}
        for file in self._written():
            file.unlink(missing_ok=True)
            folders.add(file.parent)
        shutil.rmtree(self.folder, ignore_errors=True)
        for folder in folders:
            with suppress(OSError):
                while folder != self.out:
                    folder.rmdir()
                    folder = folder.parent
