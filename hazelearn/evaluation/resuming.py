"""When an output folder's earlier scores may be continued, those of format 1 included."""

import json
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from hazelearn.errors import UsageError
from hazelearn.runtime.ledger import Ledger, digest
from hazelearn.storage.atomic import write_atomic

RECORDS_VERSION = 2
DETECTIONS = "detections"  # a folder beside the records
# Their algorithms or default settings are not those that wrote format 1.
_REVISED = ("cap", "haze-lines", "learned")


def stamp(identity: str, result_hash: Sequence[str], try_clear: bool) -> str:
    """Digest all that one method's scores for an image depend on, apart from that image."""
    return digest([identity, *result_hash, str(try_clear)])


def _same_request(old: Mapping[str, Any], new: Mapping[str, Any], version: int) -> bool:
    """Compare a row's stored settings with today's, which may have more keys."""
    revised = version == 1 and old.get("method") in _REVISED
    keys = ("method", "strength", "weights") if revised else old
    return all(old.get(key) == new.get(key) for key in keys)


class ScoreLedger(Ledger):
    """Rows may be added to a folder, and their files may change; their settings may not.

    `identities` digests all that decides each row. `plain` says that no score was asked for that
    format 1 lacks.
    """

    def __init__(
        self, out: Path, binding: Mapping[str, Any], identities: Mapping[str, str], *, plain: bool
    ) -> None:
        super().__init__(out, "evaluate", {**binding, "records": RECORDS_VERSION})
        self.identities, self.plain = identities, plain

    def _continues(self, stored: Mapping[str, Any]) -> bool:
        fixed = ("version", "job", "data", "clear", "split", "ssim")
        if any(stored.get(key) != self.header.get(key) for key in fixed):
            return False
        rows, version = self.header["settings"], stored.get("records", 1)
        earlier = stored.get("settings", {}).items()
        return all(
            name in rows and _same_request(old, rows[name], version) for name, old in earlier
        )

    def _trusted(self, stored: Mapping[str, Any]) -> list[str]:
        """List format 1's rows that still hold. It kept no trace of other people's code."""
        if not self.plain or stored.get("fade") != self.header["fade"]:
            return []
        return [
            name
            for name, old in stored["settings"].items()
            if "callable" not in old
            and old.get("method") not in _REVISED
            and not any(v for key, v in self.header["settings"][name].items() if key not in old)
            and stored["weights_sha256"].get(name) == self.header["weights_sha256"].get(name)
        ]

    def _migrate(self, stored: Mapping[str, Any]) -> None:
        """Format 1 listed an image's files, then each folder's result, then `try clear`."""
        folders = [name for name, old in stored["settings"].items() if "folder" in old]
        trusted = self._trusted(stored)
        for file in (self.folder / "records").glob("*.json"):
            record = self._load(file)
            if record is None or "stamps" in record:
                continue
            hashes = [source for source in record["sources"] if source != "try clear"]
            own, try_clear = len(hashes) - len(folders), "try clear" in record["sources"]
            results = {name: [hashes[own + index]] for index, name in enumerate(folders)}
            stamps = {
                name: stamp(self.identities[name], results.get(name, []), try_clear)
                for name in trusted
                if "psnr" in record["scores"][name]  # the others lack the scorecard
            }
            write_atomic(file, json.dumps({**record, "sources": hashes[:own], "stamps": stamps}))

    def claim(self, *, overwrite: bool, products: Sequence[str] = ()) -> None:
        file = self.folder / "settings.json"
        stored = self._load(file) or {}
        if overwrite:
            for image in self.written_files() if stored.get("job") == "evaluate" else []:
                image.unlink(missing_ok=True)
            shutil.rmtree(self.folder / DETECTIONS, ignore_errors=True)
        elif stored.get("records", 1) > RECORDS_VERSION:
            raise UsageError(f"{self.out} was made by a newer release. Upgrade hazelearn.")
        elif stored and self._continues(stored):
            if "records" not in stored:
                self._migrate(stored)
            write_atomic(file, json.dumps(self.header, indent=1))
        super().claim(overwrite=overwrite, products=products)
