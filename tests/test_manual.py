"""The manual's `sh` examples run one after another in one folder, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

from tests.scenes import hazy_photo, photo_folder, save

ROOT = Path(__file__).parents[1]
README = ROOT / "README.md"
PAGES = [
    README,
    *(ROOT / p for p in dict.fromkeys(re.findall(r"\]\((\S+\.md)", README.read_text()))),
]
QUICK = {"steps": "2", "workers": "0", "batch_size": "2", "validation_examples": "2"}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", "").splitlines()
    words = (shlex.split(line, comments=True) for line in lines if "DATA/" not in line)
    return [each[each.index("hazelearn") + 1 :] for each in words if "hazelearn" in each]


def test_the_examples_run_in_order(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    save(tmp_path / "photo.jpg", hazy_photo(64, 48))
    for file in sorted(photo_folder(tmp_path / "photos", 2).iterdir()):
        file.rename(file.with_suffix(".jpg"))
    ran = 0
    for page in PAGES:
        for code in blocks(page, "python"):
            if named := re.match(r"# (\w+\.py)\n", code):
                Path(named[1]).write_text(code)
        for words in commands(page):
            if words[0] == "export":  # slow, and methods/test_graphs.py runs it
                Path(words[words.index("-o") + 1]).touch(exist_ok=False)
                continue
            if any(word.startswith("steps=") for word in words):
                words = [word for word in words if word.partition("=")[0] not in QUICK]
                words += [f"{key}={value}" for key, value in QUICK.items()]
            cli(*(word for word in words if not word.startswith("hydra/launcher")))
            ran += 1
    assert ran > 20


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def test_every_page_is_listed_and_every_link_leads_somewhere():
    assert set(ROOT.glob("docs/*.md")) <= set(PAGES)
    for page in PAGES:
        prose = re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.S)
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            assert not anchor or anchor in anchors(target), (page.name, path, anchor)
