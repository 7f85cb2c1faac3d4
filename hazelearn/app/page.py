"""The page as a web application."""

from pathlib import Path

import gradio as gr
from fastapi import FastAPI

from hazelearn.app.dehaze_tab import DehazeTab
from hazelearn.app.desk import IN_TURN, Desk, Updates
from hazelearn.app.guard import Guard
from hazelearn.app.haze_tab import HazeTab

_STYLE = Path(__file__).parent / "page.css"


def _blocks(desk: Desk) -> gr.Blocks:
    with gr.Blocks(title="hazelearn", analytics_enabled=False, fill_width=True) as blocks:
        gr.HTML("<h1>hazelearn</h1><p>Your photos stay on this computer.</p>", elem_id="heading")
        with gr.Tabs() as tabs:
            with gr.Tab("Remove haze", id="dehaze"):
                first = DehazeTab(desk)
            with gr.Tab("Add haze", id="haze", render_children=True):
                second = HazeTab(desk)

        def hand_over(given: Updates) -> Updates:
            return {first.source: second.write(given), tabs: gr.Tabs(selected="dehaze")}

        second.send.click(
            desk.reporting(hand_over, second.notice, {}),
            second.given,
            [first.source, tabs, second.notice],
            show_progress_on=second.pair,
            **IN_TURN,
        )
    return blocks


def web_app(folder: Path, max_pixels: int) -> Guard:
    theme = gr.themes.Default(
        primary_hue="sky",
        font=[gr.themes.Font(name) for name in ("system-ui", "sans-serif")],
        font_mono=[gr.themes.Font(name) for name in ("ui-monospace", "monospace")],
    ).set(
        body_text_color_subdued="*neutral_500",
        input_placeholder_color="*neutral_500",
        layout_gap="10px",
        block_padding="6px 12px",
    )
    blocks = _blocks(Desk(folder, max_pixels))
    app = gr.mount_gradio_app(
        FastAPI(openapi_url=None),
        blocks,
        "/",
        theme=theme,
        css_paths=_STYLE,
        footer_links=[],
        show_error=True,
        ssr_mode=False,
        mcp_server=False,
        enable_monitoring=False,
    )
    return Guard(app, folder, blocks.upload_file_set)
