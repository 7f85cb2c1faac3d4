"""What both tabs share: the folder, the way that work is run, and the parts that look alike."""

import html
import os
import re
import warnings
from collections.abc import Callable
from copy import copy
from functools import cache, partial, wraps
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

import gradio as gr

from hazelearn.app.examples import EXAMPLES, write_example
from hazelearn.app.previews import Previews
from hazelearn.errors import UsageError
from hazelearn.runtime.attempts import failure
from hazelearn.runtime.overlap import one_thread_each

Updates = dict[Any, Any]

# One job at a time, in order, over all tabs: caches, warnings and torch's threads are shared.
IN_TURN: dict[str, Any] = {"concurrency_id": "work", "concurrency_limit": 1}
QUIETLY: dict[str, Any] = {**IN_TURN, "show_progress": "hidden"}
_SAVE = """(file) => {
    if (file) Object.assign(document.createElement("a"), {href: file.url, download: ""}).click();
}"""


class Desk:
    """The server's folder holds the uploads and all that is made from them."""

    def __init__(self, folder: Path, max_pixels: int) -> None:
        self.folder, self.max_pixels = folder, max_pixels
        self.previews = Previews(self.new_folder())
        separator = re.escape(os.sep)
        self._places = re.compile(rf"{re.escape(str(folder))}{separator}\w+{separator}")

    def new_folder(self) -> Path:
        return Path(mkdtemp(dir=self.folder))

    def _line(self, kind: str, message: object) -> str:
        text = html.escape(self._places.sub("", str(message)))
        return f'<p class="{kind}" role="alert">{kind}: {text}</p>'

    def reporting(
        self, work: Callable[[Updates], Updates], notice: gr.HTML, failed: Updates
    ) -> Callable[[Updates], Updates]:
        """Show the command's errors and warnings in `notice`. A bad file also applies `failed`."""

        @wraps(work)
        def run(given: Updates) -> Updates:
            cleared = {key: copy(update) for key, update in failed.items()}  # Gradio alters them
            # With one thread, as in the commands, so that the files are the same to the byte.
            with warnings.catch_warnings(record=True) as caught, one_thread_each():
                warnings.simplefilter("always", UserWarning)
                try:
                    updates = work(given)
                except UsageError as error:
                    return {notice: self._line("error", error)}
                except Exception as error:
                    return {**cleared, notice: self._line("error", failure(error, "the photo"))}
            said = dict.fromkeys(str(w.message) for w in caught if w.category is UserWarning)
            lines = "".join(self._line("warning", message) for message in said)
            return {**updates, notice: lines}

        return run


def script(name: str) -> gr.HTML:
    """Run a file beside this one in the browser. The component's events are what it triggers."""
    code = (Path(__file__).parent / name).read_text(encoding="utf-8")
    return gr.HTML(js_on_load=code, elem_classes="script")


def opener(desk: Desk, name: str, *, hazy: bool) -> gr.State:
    """Lay out the ways to choose a photo, and return the state that holds its path."""
    source = gr.State()

    @cache
    def example(title: str) -> Path:
        return write_example(title, desk.new_folder(), hazy=hazy)

    def dropped(event: gr.EventData) -> Path:
        return Path(event.path)  # which the guard has found among the uploads

    def caption(file: Path | None) -> str:
        return f"<p>{html.escape(file.name)}</p>" if file else ""

    with gr.Row(elem_id=name, elem_classes="opener"):
        # Not gr.Image, which would re-encode the photo and refuse the formats that Pillow lacks.
        # Nor gr.File, whose link to the original is easily taken for the result.
        button = gr.UploadButton(f"Open a {'hazy' if hazy else 'clear'} photo", size="md")
        shown = gr.HTML(elem_classes="name")
        gr.HTML("Examples, with simulated haze:" if hazy else "Examples:")
        for title in EXAMPLES:
            choice = gr.Button(title.capitalize(), size="sm")
            choice.click(partial(example, title), None, source, **QUIETLY)
    button.upload(lambda file: Path(file), button, source, **QUIETLY)
    script("drop.js").upload(dropped, None, source, **QUIETLY)
    source.change(caption, source, shown, **QUIETLY)
    return source


def comparison(name: str) -> gr.ImageSlider:
    return gr.ImageSlider(
        type="filepath",
        interactive=False,
        show_label=False,
        buttons=["fullscreen"],
        elem_id=name,
        elem_classes="comparison",
    )


def command_box(name: str, command: str) -> gr.Textbox:
    return gr.Textbox(
        command,
        label="The same for a folder",
        interactive=False,
        buttons=["copy"],
        max_lines=6,
        elem_id=name,
        elem_classes="command",
    )


def on_download(
    button: gr.Button,
    desk: Desk,
    write: Callable[[Updates], Path],
    given: set[Any],
    notice: gr.HTML,
) -> None:
    """Make the file only when it is asked for. gr.DownloadButton needs it before the click."""
    file = gr.File(visible="hidden")
    work = desk.reporting(lambda values: {file: str(write(values))}, notice, {})
    label = button.value
    busy = button.click(
        lambda: (gr.update(value="Working...", interactive=False), None),
        None,
        [button, file],
        **QUIETLY,
    )
    done = busy.then(work, given, [file, notice], **QUIETLY)
    done.success(None, file, js=_SAVE)
    done.then(lambda: gr.update(value=label, interactive=True), None, button, **QUIETLY)
