"""Telling the user when a photo comes back nearly as it was."""

from hazelearn.pipeline.driver import Dehazing

_UNNOTICED = 3  # RMS change in 8-bit levels; far hills take about 5, and most fog over 15


def little_haze(dehazing: Dehazing, *, flags: bool = True) -> str | None:
    """Return what to say if little haze was found, naming command-line `flags` or controls."""
    pipeline = dehazing.pipeline
    if pipeline.idle or not pipeline.finds_haze or dehazing.change() >= _UNNOTICED:
        return None
    stronger, other, cast = (
        ("--strength 2", "--method dcp", "--set white_balance=1")
        if flags
        else ("strength 2", "the method dcp", "white balance 1")
    )
    tries = [stronger] * (pipeline.recovery["strength"] < 2)
    tries += [other] * (pipeline.settings["estimator"] != "dcp")
    advice = f" If it is hazy, try {' or '.join(tries)}." if tries else ""
    if not pipeline.settings["white_balance"]:
        advice += f" Under water or in coloured light, use {other} with {cast}."
    return f"found little haze, so hardly anything is changed.{advice}"
