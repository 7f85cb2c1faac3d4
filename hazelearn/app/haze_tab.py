"""The second tab: controls, and what each of them sets off."""

from functools import lru_cache
from pathlib import Path
from typing import Any

import gradio as gr

from hazelearn.app.desk import (
    QUIETLY,
    Desk,
    Updates,
    command_box,
    comparison,
    on_download,
    opener,
)
from hazelearn.app.hazing import ClearPhoto, Weather
from hazelearn.settings.bundled import group
from hazelearn.settings.rules import checked


class HazeTab:
    def __init__(self, desk: Desk) -> None:
        self.desk, usual = desk, Weather()
        self._photo = lru_cache(1)(
            lambda file: ClearPhoto(file, desk.new_folder(), desk.max_pixels)
        )
        with gr.Row():
            with gr.Column(scale=3, min_width=300):
                self.source = opener(desk, "clear-photo", hazy=False)
                self.notice = gr.HTML(elem_id="haze-notice", elem_classes="notice")
                self.pair = comparison("haze-pair")
                self.command = command_box("haze-command", usual.command(desk.max_pixels))
            with gr.Column(scale=1, min_width=320):
                self.download = gr.Button(
                    "Download full size", variant="primary", interactive=False
                )
                self.preset = gr.Radio(list(group("weather")), value=usual.preset, label="Weather")
                self.beta = gr.Slider(
                    0,
                    5,
                    1.5,
                    step=0.05,
                    label="Density",
                    buttons=[],
                    info="The optical depth at the far end: at 3, 5 % of its contrast is left.",
                )
                self.drawn = gr.Checkbox(True, label="Leave the density to the weather")
                self.camera = gr.Checkbox(usual.camera, label="Camera: blur, noise, JPEG")
                self.seed = gr.Number(usual.seed, label="Seed", precision=0)
                self.again = gr.Button("Draw again", size="md")
                self.send = gr.Button("Dehaze this", size="md", interactive=False)
        self.given: set[Any] = {
            self.source,
            self.preset,
            self.beta,
            self.drawn,
            self.camera,
            self.seed,
        }
        self._connect()

    def _weather(self, given: Updates) -> Weather:
        seed = checked({"seed": given[self.seed] or 0})["seed"]
        beta = None if given[self.drawn] else given[self.beta]
        return Weather(given[self.preset], given[self.camera], seed, beta)

    def _buttons(self, on: bool) -> Updates:
        return {button: gr.update(interactive=on) for button in (self.send, self.download)}

    def _show(self, given: Updates) -> Updates:
        weather, pair = self._weather(given), None
        if given[self.source]:
            photo = self._photo(given[self.source])
            pictures = photo.before, photo.preview(weather)
            pair = tuple(self.desk.previews.saved(picture, photo.icc) for picture in pictures)
        command = weather.command(self.desk.max_pixels)
        return {self.pair: pair, self.command: command, **self._buttons(bool(pair))}

    def write(self, given: Updates) -> Path:
        source = given[self.source]
        return self._weather(given).write(source, self.desk.new_folder(), self.desk.max_pixels)

    def _connect(self) -> None:
        failed = {self.pair: None, **self._buttons(False)}
        gr.on(
            [control.change for control in self.given],
            self.desk.reporting(self._show, self.notice, failed),
            self.given,
            [self.pair, self.command, self.send, self.download, self.notice],
            **{**QUIETLY, "show_progress": "minimal"},
            show_progress_on=self.pair,
            trigger_mode="always_last",
        )
        self.beta.input(None, None, self.drawn, js="() => false")
        self.again.click(None, self.seed, self.seed, js="(seed) => (seed ?? 0) + 1")
        on_download(self.download, self.desk, self.write, self.given, self.notice)
