"""The running server, and the page in a browser."""

import io
import json
import os
import re
import shutil
import socket
import sys
from http.client import HTTPConnection
from pathlib import Path, PureWindowsPath
from select import select
from urllib.parse import urlsplit

import pytest

from hazelearn.app.server import serving
from hazelearn.cli import app_command
from tests.io.samples import canon_exif
from tests.scenes import hazy_photo, load, save

DROPPED = """([name, bytes]) => {
    const transfer = new DataTransfer();
    transfer.items.add(new File([new Uint8Array(bytes)], name));
    return transfer;
}"""


def ask(address, path="/", method="GET", body=None, **headers):
    connection = HTTPConnection(urlsplit(address).netloc, timeout=60)
    connection.request(method, path, body, headers)
    with connection.getresponse() as response:
        return response.status, response.read(), response.headers


def check_that_only_uploads_are_taken(address, folder, other):
    form = (
        b'--b\r\nContent-Disposition: form-data; name="files"; filename="a.png"\r\n\r\n.\r\n--b--'
    )
    kind = {"Content-Type": "multipart/form-data; boundary=b"}
    (upload,) = json.loads(ask(address, "/gradio_api/upload", "POST", form, **kind)[1])
    events = json.loads(ask(address, "/config")[1])["dependencies"]
    opening = next(e["id"] for e in events if e["inputs"] and e["targets"][0][1] == "upload")

    def send(**event):
        body = json.dumps({"fn_index": opening, "session_hash": "test", "data": [None], **event})
        kind = {"Content-Type": "application/json"}
        return ask(address, "/gradio_api/queue/join", "POST", body, **kind)[0]

    meta = {"_type": "gradio.FileData"}
    assert send(data=[{"path": upload, "meta": meta}]) == 200
    with socket.create_server(("127.0.0.1", 0)) as listener:
        url = f"http://127.0.0.1:{listener.getsockname()[1]}/a.png"
        for path in (url, str(other), str(folder / "own.png"), f"{upload}/../a.png", [upload]):
            file = {"path": path, "meta": meta}
            assert send(data=[file]) == send(data=[[file]]) == send(event_data=file) == 403
        assert ask(address, f"/gradio_api/file={url}")[0] == 403
        assert not select([listener], [], [], 0.1)[0]


def test_a_windows_path_is_judged_without_being_looked_up():
    pytest.importorskip("gradio")
    from hazelearn.app.guard import lies_in

    folder = PureWindowsPath("C:/Temp/app")  # which has no way to touch a disk or a share
    assert lies_in(r"C:\Temp\app\1\a b.png", folder) and lies_in("c:/temp/app/a.png", folder)
    for name in ("//127.0.0.1/Temp/app/a", "C:/Temp/app/../a", "C:/Temp/app/.. /a", "C:/Temp/app2"):
        assert not lies_in(name, folder) and not lies_in(name.replace("/", "\\"), folder)


def test_the_command_serves_only_its_own_and_leaves_nothing(cli, tmp_path, monkeypatch, capsys):
    pytest.importorskip("gradio")
    monkeypatch.chdir(tmp_path)
    names = "a.png", "shared/a.png", ".gradio/cached_examples/a.png"
    others = [save(tmp_path / name, hazy_photo()) for name in names]
    monkeypatch.setenv("GRADIO_TEMP_DIR", str(tmp_path / "shared"))
    monkeypatch.setenv("GRADIO_ALLOWED_PATHS", str(tmp_path))
    monkeypatch.setenv("GRADIO_ANALYTICS_ENABLED", "True")
    from gradio import analytics

    sent, folders = [], []
    for name in ("_do_analytics_request", "version_check"):
        monkeypatch.setattr(analytics, name, lambda *given, **_: sent.append(given))

    def visit():
        address = capsys.readouterr().out.split()[4]
        assert urlsplit(address).hostname == "127.0.0.1"  # as the socket reports it
        status, _, headers = ask(address)
        assert status == 200 and "default-src 'self'" in headers["Content-Security-Policy"]
        assert b'"analytics_enabled":false' in ask(address, "/config")[1]
        folders.append(folder := Path(os.environ["GRADIO_TEMP_DIR"]))
        own = save(folder / "own.png", hazy_photo())
        assert ask(address, f"/gradio_api/file={own}")[:2] == (200, own.read_bytes())
        for name in (*others, *names, folder / os.path.relpath(others[0], folder), address):
            assert ask(address, f"/gradio_api/file={name}")[0] == 403
        assert ask(address, f"/static/{'../' * 20}{others[0]}")[0] in (403, 404)
        assert ask(address, "/gradio_api/process_recording", "POST")[0] == 403
        assert ask(address, Host="localhost:9")[0] == 200
        assert ask(address, Host="other.invalid")[0] == 403
        assert ask(address, "/gradio_api/upload", "POST", Origin="http://other.invalid")[0] == 403
        check_that_only_uploads_are_taken(address, folder, others[0])
        raise KeyboardInterrupt

    monkeypatch.setattr(app_command, "_wait", visit)
    cli("app", "--port", 0, "--no-browser")
    assert not sent and not folders[0].exists()
    assert os.environ["GRADIO_ALLOWED_PATHS"] == str(tmp_path)


def test_it_says_why_it_cannot_start(cli, monkeypatch):
    assert "port" in cli("app", "--port", "70000", code=2)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "another --port" in cli("app", "--port", taken.getsockname()[1], code=2)
    monkeypatch.setitem(sys.modules, "gradio", None)
    assert "pip install gradio" in cli("app", "--port", 0, code=2)


@pytest.fixture
def page():
    """The page, with any request to another address blocked, and failing the test."""
    pytest.importorskip("gradio")
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("needs chromium on PATH")
    from playwright.sync_api import sync_playwright

    with serving(0) as address, sync_playwright() as playwright:
        browser, trouble = playwright.chromium.launch(executable_path=chromium), []
        page = browser.new_page(viewport={"width": 1366, "height": 650})  # a small laptop's
        page.set_default_timeout(120_000)
        page.route(
            lambda url: not url.startswith(address),
            lambda route: (trouble.append(route.request.url), route.abort()),
        )
        # The console has what the server refused, and what its policy kept from being asked.
        page.on("console", lambda line: line.type == "error" and trouble.append(line.text))
        page.on("pageerror", lambda error: trouble.append(error))
        page.goto(address)
        yield page
        assert trouble == []


def test_the_page_works_in_a_browser(page, cli, tmp_path, monkeypatch):
    from playwright.sync_api import expect

    def command_ends(ending, name="command"):
        box = page.locator(f"#{name}").get_by_role("textbox")
        expect(box).to_have_value(re.compile(f"{re.escape(ending)}$"), timeout=120_000)
        return box.input_value().split()[1:]

    def download():
        with page.expect_download() as started:
            page.get_by_role("button", name="Download full size").click()
        return started.value.suggested_filename, started.value.path().read_bytes()

    monkeypatch.chdir(tmp_path)
    Path("bad.jpg").write_text("no photo")
    page.set_input_files("#photo input", "bad.jpg")
    assert page.inner_text("#notice p") in cli("dehaze", "bad.jpg", "-o", "a.jpg", code=1)

    pixels = hazy_photo(64, 96)
    pixels[:32, 32:] = 200, 210, 220
    source = save(Path("photos/a.png"), pixels, exif=canon_exif())
    dropped = page.evaluate_handle(DROPPED, [source.name, list(source.read_bytes())])
    page.dispatch_event("h1", "drop", {"dataTransfer": dropped})
    after = page.locator("#pair img").last
    shown = after.get_attribute("src")
    page.get_by_label("number input for Strength").fill("1.5")
    command_ends("--strength 1.5")
    for part in (page.get_by_role("button", name="Download full size"), page.locator("#pair")):
        expect(part).to_be_in_viewport(ratio=1)
    assert page.locator("a[download]:visible").count() == 0
    expect(after).not_to_have_attribute("src", shown)
    page.wait_for_function("[...document.images].every((image) => image.complete)")
    box = after.bounding_box()
    place = box["x"] + box["width"] / 2 + box["height"] / 6, box["y"] + box["height"] / 6
    page.get_by_role("button", name="Pick in the photo").click()
    page.mouse.click(*place)
    command_ends("--airlight 200,210,220")
    before = page.request.get(page.locator("#pair img").first.evaluate("image => image.src"))
    assert load(io.BytesIO(before.body()))[2:20, 50:68].min() < 60  # the marker's ring
    page.mouse.click(place[0], place[1] + box["height"] * 0.7)  # which no longer picks
    page.get_by_label("number input for Exposure").fill("2")
    cli(*command_ends("--airlight 200,210,220 --set exposure=2"), "--device", "cpu")
    assert download() == ("a-dehazed.png", Path("dehazed/a.png").read_bytes())

    page.get_by_role("tab", name="Add haze").click()
    page.set_input_files("#clear-photo input", source)
    page.wait_for_selector("#haze-pair img")
    page.get_by_role("button", name="Draw again").click()
    command_ends("weather=fog seed=1", "haze-command")
    page.get_by_label("number input for Density").fill("2.5")
    cli(*command_ends("weather=fog seed=1 beta=2.5", "haze-command"))
    assert download() == ("a_1.png", Path("hazy/hazy/a_1.png").read_bytes())
    page.get_by_role("button", name="Dehaze this").click()
    page.wait_for_selector("#photo :text('a_1.png')")
    page.get_by_role("button", name="Pagoda").click()
    page.wait_for_function("document.querySelector('#pair img')?.naturalWidth == 640")

    page.set_viewport_size({"width": 375, "height": 740})
    page.wait_for_function("document.querySelector('#pair').offsetWidth < 375")
    assert page.locator("#pair").bounding_box()["width"] > 340
    assert page.evaluate("document.documentElement.scrollWidth") == 375
