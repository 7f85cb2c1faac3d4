"""Pointing the paths in a data set's YAML and list files at its copy. No other byte changes."""

import codecs
import io
import json
import os
import re
import warnings
from functools import lru_cache
from pathlib import Path

import yaml

from hazelearn.settings.discovery import READABLE, extension

_ENDING = rf"\.(?i:{'|'.join(READABLE)})"
_PICTURE = re.compile(rf"""[^\s,;"\ufeff][^\t,;"]{{0,400}}?{_ENDING}(?![^\s,;"])""")
_WHOLE_LINE = re.compile(rf"[\s\ufeff]*(.*{_ENDING})\s*")
_DARKNET = re.compile(r"(?m)^([\s\ufeff]*(?:train|valid|test|names)\s*=[ \t]*)(.*\S)")
_SPLITS = ("train", "val", "valid", "test", "minival")
_LISTS = ("txt", "lst", "list", "csv", "tsv")
_MARKS = {codecs.BOM_UTF32_LE: "utf-32-le", codecs.BOM_UTF32_BE: "utf-32-be"}
_MARKS |= {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
_HEAD = 2**16  # a list names a picture within this many bytes


def _encoding(head: bytes) -> str:
    unmarked = "utf-8" if b"\0" not in head[:2] else "utf-16-le" if head[0] else "utf-16-be"
    return next((name for mark, name in _MARKS.items() if head.startswith(mark)), unmarked)


def _as_path(text: str) -> Path:
    return Path(
        os.path.expanduser(
            re.sub(r"^[A-Za-z]:(?=/)" * (os.name != "nt"), "", text.replace("\\", "/"))
        )
    )


class Relocator:
    """Rewrites the files of the data set in `root` for its copy in `copy`."""

    def __init__(self, root: Path, copy: Path) -> None:
        self.root, self.copy = root.resolve(), Path(os.path.abspath(copy))
        self._starts = self.root.parent, Path.cwd()  # whence relative paths are often meant
        self._below = lru_cache(1024)(self._folder_below)

    def _folder_below(self, folder: Path) -> Path | None:
        """Name a folder from the root, if it lies there by its name or through links."""
        if folder.is_relative_to(self.root):
            return folder.relative_to(self.root)
        if (real := Path(os.path.realpath(folder))).is_relative_to(self.root):
            return real.relative_to(self.root)
        above = None if folder == folder.parent else self._below(folder.parent)
        return None if above is None else above / folder.name

    def _stays(self, path: Path, home: Path) -> bool:
        """Say whether a path leads from `home` to something without ever leaving the data set."""
        place = os.path.normpath(home / path)
        inside = not (path.is_absolute() or place.partition(os.sep)[0] == os.pardir)
        return inside and os.path.exists(self.root / place)

    def _meant(self, path: Path, home: Path) -> Path | None:
        """Find what a path names in the data set, on this machine."""
        for start in (self.root / home, *self._starts):
            place = Path(os.path.normpath(start / path))
            if path.is_absolute() or os.path.exists(place):
                above = self._below(place.parent)
                if (
                    found := self._below(place) if above is None else above / place.name
                ) is not None:
                    return found
        return None

    def _moved(self, text: str, home: Path, file: Path) -> str:
        path = _as_path(text)
        if "://" in text or self._stays(path, home) or self._stays(path, Path()):
            return text
        if (found := self._meant(path, home)) is not None:
            return (self.copy / found).as_posix()
        if os.path.exists(self.root / home / path):
            warnings.warn(
                f"{file} names files outside the data set, which are not hazed. To include them, "
                "give a folder that holds both as images=.",
                stacklevel=2,
            )
            return text
        # It was written on another machine, or from another folder.
        for at in range(1, len(path.parts)):
            if path.is_absolute() or path.parts[at - 1] == self.root.name:
                for tail in (start.joinpath(*path.parts[at:]) for start in (home, Path())):
                    if self._stays(tail, Path()):
                        return (self.copy / tail).as_posix()
        return text

    def _line(self, line: str, home: Path, file: Path) -> str:
        def moved(match: re.Match[str]) -> str:
            if (new := self._moved(match[0], home, file)) != match[0] or " " not in new:
                return new
            before, _, last = new.rpartition(" ")  # a number may come first
            return f"{before} {self._moved(last, home, file)}"

        whole = _WHOLE_LINE.fullmatch(line)
        if whole and re.search("[,;]", whole[1]) and os.path.exists(self.root / home / whole[1]):
            return line.replace(whole[1], self._moved(whole[1], home, file))
        return _PICTURE.sub(moved, line)

    def _yaml_changes(self, top: yaml.MappingNode, home: Path, file: Path) -> dict[yaml.Node, str]:
        keys = {key.value: node for key, node in top.value if isinstance(key.value, str)}
        entries = [
            entry
            for node in (keys[split] for split in _SPLITS if split in keys)
            for entry in (node.value if isinstance(node, yaml.SequenceNode) else [node])
            if entry.tag.endswith(":str") and entry.value
        ]
        base, changes = keys.get("path"), {}
        if entries and base is not None and base.tag.endswith(":str"):
            path = _as_path(base.value)
            places = (
                home / path if self._stays(path, home) else self._meant(path, home),
                home,
                Path(path.name),
                Path(),
            )
            holding = (
                place
                for place in places
                if place is not None and any(self._stays(_as_path(e.value), place) for e in entries)
            )
            if (found := next(holding, places[0])) is None:  # the entries may lead back inside
                joined = {entry: (path / _as_path(entry.value)).as_posix() for entry in entries}
                moved = {entry: self._moved(text, home, file) for entry, text in joined.items()}
                return {entry: text for entry, text in moved.items() if text != joined[entry]}
            if found != home / path:
                changes[base] = (self.copy / found).as_posix()
            home = found
        return changes | {entry: self._moved(entry.value, home, file) for entry in entries}

    def _yaml(self, text: str, home: Path, file: Path) -> str:
        try:  # a comment in another encoding must not stop the parser
            top = yaml.compose(re.sub("[\ud800-\udfff\x1a]", " ", text), yaml.SafeLoader)
        except (yaml.YAMLError, RecursionError):
            if re.search(r"(?m)^\W*(train|val)\s*:", text):
                warnings.warn(f"{file} is not valid YAML. Check its copy's paths.", stacklevel=2)
            return text
        changes = self._yaml_changes(top, home, file) if isinstance(top, yaml.MappingNode) else {}
        for node in sorted(changes, key=lambda node: -node.start_mark.index):
            if (new := changes[node]) != node.value:
                start, end = node.start_mark.index, node.end_mark.index
                anchor = "".join(re.findall(r"^&\S+\s+", text[start:end]))
                new = (
                    new if re.fullmatch(r"[\w/.+-]+", new) else json.dumps(new, ensure_ascii=False)
                )
                text = text[:start] + anchor + new + text[end:]
        return text

    def _warn_if_it_names_the_root(self, file: Path) -> None:
        wanted, last = json.dumps(f"{self.root}{os.sep}")[:-1].encode(), b""
        with file.open("rb") as stream:
            while (chunk := stream.read(2**20)) and wanted not in last + chunk:
                last = chunk[-len(wanted) :]
        if chunk:
            warnings.warn(
                f"some JSON files hold absolute paths into {self.root}, and are copied as they "
                "are. Make those paths relative, or they will load the clear photos.",
                stacklevel=2,
            )

    def rewritten(self, name: str) -> bytes | None:
        """Return a file's content for the copy, or None if that is the same as it was."""
        file, home = self.root / name, Path(name).parent
        if (kind := extension(file)) == "json":
            self._warn_if_it_names_the_root(file)
        if kind not in ("yaml", "yml", "data", *_LISTS):
            return None
        with file.open("rb") as stream:
            encoding = _encoding(head := stream.read(_HEAD))
        sign = _ENDING if kind in _LISTS else r"(?:train|val|test)\w*\W*[:=]|path\W*:"
        if not re.search(sign, head.decode(encoding, "ignore")):
            return None
        errors = "surrogateescape" if encoding == "utf-8" else "replace"
        text, result = file.read_bytes().decode(encoding, errors), io.StringIO(newline="")
        if kind in _LISTS:
            for line in re.finditer(r"[^\r\n]+|[\r\n]+", text):
                result.write(self._line(line[0], home, file))
        elif kind == "data":
            result.write(_DARKNET.sub(lambda m: m[1] + self._moved(m[2], home, file), text))
        else:
            result.write(self._yaml(text, home, file))
        return None if (new := result.getvalue()) == text else new.encode(encoding, errors)
