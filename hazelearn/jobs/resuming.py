"""Taking up an output folder of `hazelearn dehaze`, whichever release began it."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from hazelearn.errors import InputError, UsageError
from hazelearn.runtime.ledger import Ledger, fingerprint
from hazelearn.settings.bundled import bundled
from hazelearn.settings.constants import FINISHING
from hazelearn.settings.methods import weight_files
from hazelearn.settings.targets import Target

NAMES = 2  # in a record: the version of the rule that named it. Version 1 has no such key


def _recorded(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Leave out the options that are off, so that folders from before they existed still match."""
    off = (None,) if settings.get("estimator") == "learned" else (None, 0)
    return {
        key: value for key, value in settings.items() if not (key in FINISHING and value in off)
    }


def ledger_of(folder: Path, flags: Mapping[str, Any], settings: Mapping[str, Any]) -> Ledger:
    weights = fingerprint(weight_files(settings))
    return Ledger(folder, "dehaze", {**flags, **_recorded(settings), "weights": weights})


def claim(ledger: Ledger, settings: Mapping[str, Any], *, overwrite: bool) -> None:
    """Claim the folder. Where other weights are what stands in the way, say so in words."""
    stored, files = ledger.stored_settings(), weight_files(settings)
    try:
        ledger.claim(overwrite=overwrite)
    except UsageError as error:
        alike = all(stored.get(key) == ledger.header.get(key) for key in ("version", "method"))
        if not (alike and files) or stored.get("weights") == ledger.header["weights"]:
            raise
        flag = "--set weights=FILE" if "weights" in settings else "--prior"
        if files[0].parent == bundled("models"):
            cause = "this release ships, as happens after an upgrade"
            flag += " (docs/upgrading.md says where an earlier release's are)"
        else:
            cause = f"{files[0]} now holds"
        raise UsageError(
            f"{ledger.out} was begun with other weights than {cause}, so its results would not "
            "match. Add --overwrite to do them all again, choose another output folder, or go on "
            f"with the earlier weights through {flag}."
        ) from error


def has_former_names(ledger: Ledger, targets: Sequence[Target]) -> bool:
    """Say whether the folder holds one of these results under the name that version 1 gave it."""
    for source, output, former in targets:
        if former and former != output:
            record = ledger.get(former.relative_to(ledger.out).as_posix())
            if record and "names" not in record:
                with suppress(InputError):  # which its own turn will report
                    if record.get("sources", [])[:1] == fingerprint([source]):
                        return True
    return False
