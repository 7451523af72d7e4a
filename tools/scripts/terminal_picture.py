"""Draws coloured terminal output as a PNG: `COMMAND | python terminal_picture.py OUT.png`."""

import re
import sys
from dataclasses import dataclass, replace

from PIL import Image, ImageDraw, ImageFont

Colour = tuple[int, int, int]

FONT_SIZE, CELL_WIDTH, CELL_HEIGHT, MARGIN = 15, 9, 19, 14
PAPER: Colour = (24, 26, 31)
INK: Colour = (222, 224, 228)
DIM_INK: Colour = (138, 143, 152)


@dataclass(frozen=True)
class Style:
    ink: Colour = INK
    ground: Colour = PAPER
    bold: bool = False


def palette(number: int) -> Colour:
    """A colour of the 256-colour cube or grey ramp."""
    if number >= 232:
        grey = 8 + 10 * (number - 232)
        return (grey, grey, grey)
    levels = (0, 95, 135, 175, 215, 255)
    return (levels[(number - 16) // 36], levels[(number - 16) // 6 % 6], levels[(number - 16) % 6])


def restyled(style: Style, code: str) -> Style:
    match code.split(";"):
        case ["0"]:
            return Style()
        case ["1"]:
            return replace(style, bold=True)
        case ["2"]:
            return replace(style, ink=DIM_INK)
        case ["38", "5", number]:
            return replace(style, ink=palette(int(number)))
        case ["48", "5", number]:
            return replace(style, ground=palette(int(number)))
    return style


def cells(text: str) -> list[list[tuple[str, Style]]]:
    style = Style()
    lines: list[list[tuple[str, Style]]] = [[]]
    for code, character in re.findall(r"\x1b\[([0-9;]*)m|(.)", text.rstrip("\n"), re.DOTALL):
        if character == "\n":
            lines.append([])
        elif character:
            lines[-1].append((character, style))
        else:
            style = restyled(style, code)
    return lines


def draw(text: str) -> Image.Image:
    lines = cells(text)
    fonts = [ImageFont.truetype(name, FONT_SIZE) for name in ("DejaVuSansMono.ttf", "DejaVuSansMono-Bold.ttf")]
    size = (max(map(len, lines)) * CELL_WIDTH + 2 * MARGIN, len(lines) * CELL_HEIGHT + 2 * MARGIN)
    picture = Image.new("RGB", size, PAPER)
    pen = ImageDraw.Draw(picture)
    for row, line in enumerate(lines):
        for column, (character, style) in enumerate(line):
            x, y = MARGIN + column * CELL_WIDTH, MARGIN + row * CELL_HEIGHT
            pen.rectangle((x, y, x + CELL_WIDTH - 1, y + CELL_HEIGHT - 2), style.ground)
            pen.text((x, y), character, style.ink, fonts[style.bold])
    return picture


if __name__ == "__main__":
    draw(sys.stdin.read()).save(sys.argv[1], optimize=True)
