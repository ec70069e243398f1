"""Draws each runner's time as a multiple of C's: a line for each workload, on a logarithmic axis."""

import math
from html import escape

from .report import Row, ratios, runners_in
from .runners import C, FUSED, TITLES, UNFUSED

WIDTH, LEFT, RIGHT, TOP, BOTTOM, LINE = 860, 160, 70, 76, 34, 22

# Shapes differ as well as colours, for readers who cannot tell the colours apart.
MARKS = {
    FUSED: '<circle r="6" fill="#0072b2"/>',
    UNFUSED: '<circle r="4.5" fill="#fff" stroke="#0072b2" stroke-width="1.5"/>',
    "ocaml": '<rect x="-4" y="-4" width="8" height="8" fill="#e69f00"/>',
    "effekt": '<path d="M0-6 5.5 4h-11z" fill="#009e73"/>',
    "ghc": '<path d="M0-6 6 0 0 6-6 0z" fill="#cc79a7"/>',
}


def text(x: float, y: float, words: str, style: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y + 4:.1f}" {style}>{escape(words)}</text>'


def mark(runner: str, x: float, y: float, tip: str) -> str:
    return f'<g transform="translate({x:.1f} {y:.1f})"><title>{escape(tip)}</title>{MARKS[runner]}</g>'


def draw(rows: list[Row]) -> str:
    runners = [runner for runner in runners_in(rows) if runner != C]
    values = [1.0] + [ratio for runner in runners for ratio in ratios(rows, runner, C)]
    low, high = math.log10(min(values)) - 0.1, math.log10(max(values)) + 0.1
    floor = TOP + LINE * len(rows)

    def place(ratio: float) -> float:
        return LEFT + (math.log10(ratio) - low) / (high - low) * (WIDTH - LEFT - RIGHT)

    title = "Run time as a multiple of hand-written C (further left is faster)"
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {floor + BOTTOM}" width="{WIDTH}"'
        ' font-family="sans-serif" font-size="13" fill="#222" role="img">',
        f"<title>{title}</title>",
        '<rect width="100%" height="100%" fill="#fff"/>',
        text(LEFT, 20, title, 'font-size="15" font-weight="bold"'),
        text(WIDTH - 12, TOP - 12, "effc / C", 'text-anchor="end" fill="#0072b2"'),
    ]
    x = LEFT + 6
    for runner in runners:
        parts += [mark(runner, x, 48, TITLES[runner]), text(x + 12, 48, TITLES[runner])]
        x += 50 + 7 * len(TITLES[runner])
    for index in range(0, len(rows), 2):
        parts.append(f'<rect y="{TOP + LINE * index}" width="{WIDTH}" height="{LINE}" fill="#f4f5f7"/>')
    for tick in (step * 10.0**power for power in range(-4, 5) for step in (1, 3)):
        if low <= math.log10(tick) <= high:
            parts.append(f'<path d="M{place(tick):.1f} {TOP}V{floor}" stroke="{"#222" if tick == 1 else "#d5d8dc"}"/>')
            parts.append(text(place(tick), floor + 14, "C" if tick == 1 else f"{tick:g}×", 'text-anchor="middle"'))
    for index, row in enumerate(rows):
        y = TOP + LINE * (index + 0.5)
        parts.append(text(LEFT - 12, y, row.workload.name, 'text-anchor="end"'))
        for runner in reversed(runners):
            if ratio := row.ratio(runner, C):
                parts.append(mark(runner, place(ratio), y, f"{TITLES[runner]}: {ratio:.2f}×"))
        if ratio := row.ratio(FUSED, C):
            parts.append(text(WIDTH - 12, y, f"{ratio:.2f}×", 'text-anchor="end" fill="#0072b2"'))
    return "\n".join([*parts, "</svg>", ""])
