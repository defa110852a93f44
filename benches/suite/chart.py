"""The chart that the README shows."""

import math

TOOLS: dict[str, str] = {
    "karp": "#d9480f",
    "karp, in a sandbox": "#f76707",
    "karp, stored index": "#ff922b",
    "fmgrep": "#868e96",
    "glep": "#adb5bd",
    "xgrep": "#adb5bd",
    "karp, no daemon": "#ffc078",
}
KINDS: dict[str, str] = {"rare": "Rare literals", "common": "Common literals", "regex": "Regexes"}
LEFT: int = 290
DECADE: int = 150
ROW: int = 19


def draw(speedups: dict[str, dict[str, float]]) -> str:
    """Bars on a logarithmic scale that starts at ripgrep's speed."""

    def text(x: float, y: float, words: str, more: str = "") -> str:
        return f'<text x="{x:.0f}" y="{y:.0f}" {more}>{words}</text>'

    parts, y = [], 44
    for kind, title in KINDS.items():
        parts.append(text(12, y + 12, title, 'font-weight="bold"'))
        for tool, colour in TOOLS.items():
            if speedup := speedups.get(tool, {}).get(kind):
                width = max(1.0, DECADE * math.log10(speedup))
                parts.append(text(LEFT - 8, y + 12, tool, 'text-anchor="end"'))
                parts.append(f'<rect x="{LEFT}" y="{y}" width="{width:.0f}" height="{ROW - 4}" fill="{colour}"/>')
                parts.append(text(LEFT + width + 6, y + 12, f"{speedup:.{0 if speedup >= 10 else 1}f}x"))
                y += ROW
        y += 12
    axis = []
    for power in range(4):
        x = LEFT + DECADE * power
        axis.append(f'<path d="M{x} 38V{y - 8}" stroke="#e9ecef"/>')
        axis.append(text(x, y + 8, f"{10**power}x" if power else "ripgrep", 'text-anchor="middle" fill="#868e96"'))
    head = f'<svg xmlns="http://www.w3.org/2000/svg" width="780" height="{y + 20}" font-family="sans-serif" font-size="12">'
    title = text(12, 22, "Speed-up over ripgrep on the Linux tree (whole process, geometric mean, log scale)", 'font-size="14"')
    return "\n".join([head, '<rect width="100%" height="100%" fill="white"/>', title, *axis, *parts, "</svg>\n"])
