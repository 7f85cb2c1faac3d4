"""The first tab: controls, and what each of them sets off."""

import warnings
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import gradio as gr

from hazelearn.app.dehazing import VIEWS, Choices, HazyPhoto, usual_finish
from hazelearn.app.desk import (
    QUIETLY,
    Desk,
    Updates,
    command_box,
    comparison,
    on_download,
    opener,
    script,
)
from hazelearn.app.methods import METHODS
from hazelearn.app.previews import marked
from hazelearn.settings.constants import METHOD, STRENGTH

# Each slider's label and highest value.
_SLIDERS = {
    "exposure": ("Exposure", 2),
    "white_balance": ("White balance", 1),
    "denoise": ("Denoising", 1),
}
_FORMATS = [("As the photo", ""), *((f, f) for f in ("jpg", "png", "tif", "webp", "avif", "heic"))]


class Pick(NamedTuple):
    """A colour as R,G,B, and where it was picked, in shares of the sides."""

    color: str
    across: float
    down: float


class DehazeTab:
    def __init__(self, desk: Desk) -> None:
        self.desk = desk
        self._photo = lru_cache(1)(partial(HazyPhoto, max_pixels=desk.max_pixels))
        self.picked = gr.State()
        with gr.Row():
            with gr.Column(scale=3, min_width=300):
                self.source = opener(desk, "photo", hazy=True)
                self.notice = gr.HTML(elem_id="notice", elem_classes="notice")
                self.pair = comparison("pair")
                views = [(view.capitalize(), view) for view in VIEWS]
                self.view = gr.Radio(views, value=VIEWS[0], label="View", container=False)
                self.command = command_box("command", Choices().command(desk.max_pixels))
            with gr.Column(scale=1, min_width=320):
                self.download = gr.Button(
                    "Download full size", variant="primary", interactive=False
                )
                self.controls = self._controls()
        self._connect()

    def _controls(self) -> dict[str, Any]:
        """Lay out one control for each field of `Choices`."""
        slider, usual = partial(gr.Slider, 0, step=0.05, buttons=[]), usual_finish(METHOD)
        names = [
            (title if title.lower() == name else f"{title} ({name})", name)
            for name, (title, _) in METHODS.items()
        ]
        menu = partial(gr.Dropdown, filterable=False)
        controls = {
            "method": menu(names, value=METHOD, label="Method", info=METHODS[METHOD][1]),
            "strength": slider(2, value=STRENGTH, label="Strength"),
            **{
                k: slider(most, value=usual[k], label=label)
                for k, (label, most) in _SLIDERS.items()
            },
            "airlight": gr.Textbox(
                label="Airlight: the haze's colour, as R,G,B", placeholder="Estimated", max_lines=1
            ),
        }
        with gr.Row():
            gr.Button("Pick in the photo", size="md", min_width=100, elem_id="pick")
            self.estimate = gr.Button("Estimate it", size="md", min_width=100)
        return {**controls, "format": menu(_FORMATS, value="", label="Format of the download")}

    def _choices(self, given: Updates) -> Choices:
        return Choices(**{key: given[control] for key, control in self.controls.items()})

    def _show(self, given: Updates) -> Updates:
        choices = self._choices(given)
        updates: Updates = {self.command: choices.command(self.desk.max_pixels)}
        if given[self.source] is None:
            return {**updates, self.pair: None, self.download: gr.update(interactive=False)}
        photo, save = self._photo(given[self.source]), self.desk.previews.saved
        picture, airlight = photo.preview(choices, given[self.view], warnings.warn)
        icc = photo.icc if given[self.view] == "result" else None
        pictures, picked = [photo.before, picture], given[self.picked]
        if picked and picked.color == choices.airlight:
            pictures = [marked(each, picked.across, picked.down) for each in pictures]
        updates[self.pair] = tuple(map(save, pictures, (photo.icc, icc)))
        if not choices.airlight.strip():
            updates[self.controls["airlight"]] = gr.Textbox(placeholder=f"Estimated: {airlight}")
        return {**updates, self.download: gr.update(interactive=True)}

    def _write(self, given: Updates) -> Path:
        photo = self._photo(given[self.source])
        return photo.write(self._choices(given), self.desk.new_folder(), warnings.warn)

    def _pick(self, source: Path | None, click: gr.EventData) -> tuple[str, Pick]:
        color = self._photo(source).color_at(click.across, click.down)
        return color, Pick(color, click.across, click.down)

    def _connect(self) -> None:
        method, airlight = self.controls["method"], self.controls["airlight"]
        given = {self.source, self.picked, self.view, *self.controls.values()}
        failed = {self.pair: None, self.download: gr.update(interactive=False)}
        show = {
            "fn": self.desk.reporting(self._show, self.notice, failed),
            "inputs": given,
            "outputs": [self.pair, self.command, self.download, airlight, self.notice],
            **QUIETLY,
        }
        slowly = {**show, "show_progress": "minimal", "show_progress_on": self.pair}
        live = [self.view, *(self.controls[key] for key in ("strength", *_SLIDERS, "format"))]
        triggers = [*(control.change for control in live), airlight.submit, airlight.blur]
        gr.on(triggers, **show, trigger_mode="always_last")

        def introduce(name: str) -> list[Any]:
            return [gr.update(info=METHODS[name][1]), *map(usual_finish(name).get, _SLIDERS)]

        last = {**QUIETLY, "trigger_mode": "always_last"}
        for step in (
            self.source.change(
                lambda: gr.Textbox("", placeholder="Estimated"), None, airlight, **last
            ),
            method.change(introduce, method, [method, *map(self.controls.get, _SLIDERS)], **last),
            script("picker.js").click(self._pick, self.source, [airlight, self.picked], **last),
            self.estimate.click(lambda: "", None, airlight, **last),
        ):
            step.then(**slowly, trigger_mode="always_last")
        on_download(self.download, self.desk, self._write, given, self.notice)
