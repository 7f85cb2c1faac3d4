"""Keys that say how to build and call someone's own network."""

import math
from typing import Any

from hazelearn.settings import values as v
from hazelearn.settings.rules.common import POSITIVE, each


def _value_range(value: Any) -> tuple[float, float]:
    """Read what stands for black and for white, as LOW..HIGH or [LOW,HIGH]."""
    ends = value.split("..", 1) if isinstance(value, str) and ".." in value else value
    try:
        low, high = v.listed(v.number(-math.inf))(list(ends) if type(ends) is v.Span else ends)
    except ValueError:
        low = high = 0.0
    if not low < high:
        raise ValueError("give black and white as LOW..HIGH, such as -1..1 or 0..255")
    return low, high


def _per_channel(parser: v.Parser) -> v.Parser:
    def parse(value: Any) -> tuple[float, ...]:
        levels: list[float] = []
        v.listed(lambda item: levels.append(parser(item)))(value)  # which itself drops repeats
        if len(levels) not in (1, 3):
            raise ValueError("give one number, or [R,G,B]")
        return tuple(levels * (3 // len(levels)))

    return v.optional(parse)


def _output(value: Any) -> int | str:
    text = v.text(str(value))
    return int(text) if text.removeprefix("-").isdecimal() else text


def _tile(value: Any) -> int | str:
    try:
        return value if value == "auto" else v.whole(32)(value)
    except ValueError:
        raise ValueError("give auto, null or a whole number of pixels, at least 32") from None


RULES: dict[str, v.Parser] = {
    "network": v.text,
    "args": v.mapping,
    "multiple": v.optional(v.whole(1)),
    **each("range output_range", v.optional(_value_range)),
    "mean": _per_channel(v.number(-math.inf)),
    "std": _per_channel(POSITIVE),
    "output": v.optional(_output),
    "tile": v.optional(_tile),
    "input": v.choice("tensor", "array", "pil"),
}
