"""The two kinds of error that the command shows as one line."""

from collections.abc import Iterable
from difflib import get_close_matches


class UsageError(ValueError):
    """The request is wrong: a key, a value or a combination of them (exit code 2)."""


class InputError(ValueError):
    """A file cannot be used (exit code 1)."""


def unknown(kind: str, given: object, choices: Iterable[str]) -> UsageError:
    """Build the error for a mistyped name, with the nearest valid ones first."""
    valid = list(choices)
    near = get_close_matches(str(given).lower(), valid, n=3, cutoff=0.6)
    hint = f"Did you mean {' or '.join(near)}? " if near else ""
    return UsageError(f"unknown {kind} {given!r}. {hint}Choices: {', '.join(valid)}.")


def some_of(items: Iterable[object], most: int = 8) -> str:
    """List the first few items and count the rest."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
