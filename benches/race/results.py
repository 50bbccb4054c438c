"""The figures of all rounds, as Markdown tables and as a plot."""

import math
import statistics
from collections import defaultdict
from html import escape

OURS, PEER = "flowswitch", "OVS"
# Of the rest, less is better.
RATES = ("Gb/s", "kpps", "a second")


def number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


class Results:
    def __init__(self) -> None:
        self.samples: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))

    def median(self, work: str, name: str) -> float:
        return statistics.median(self.samples[work].get(name, [math.nan]))

    def ratio(self, work: str) -> float:
        return self.median(work, OURS) / (self.median(work, PEER) or math.nan)

    def cell(self, work: str, name: str, with_range: bool) -> str:
        if not (values := self.samples[work].get(name)):
            return ""
        spread = f" ({number(min(values))}-{number(max(values))})"
        return number(self.median(work, name)) + (spread if with_range and values[1:] else "")

    def tables(self) -> str:
        """The two that are compared, with their ranges and ratio; and the medians of the rest."""
        lines = [f"| | {OURS} | {PEER} | Ratio |", "|---|--:|--:|--:|"]
        for work in self.samples:
            ratio = "" if math.isnan(self.ratio(work)) else f"{self.ratio(work):.3g}"
            cells = (self.cell(work, name, with_range=True) for name in (OURS, PEER))
            lines.append(f"| {work} | {' | '.join(cells)} | {ratio} |")
        names = (name for work in self.samples.values() for name in work)
        if others := [name for name in dict.fromkeys(names) if name not in (OURS, PEER)]:
            lines += ["", f"| | {' | '.join(others)} |", "|---|" + "--:|" * len(others)]
            for work in self.samples:
                if any(row := [self.cell(work, name, with_range=False) for name in others]):
                    lines.append(f"| {work} | {' | '.join(row)} |")
        return "\n".join(lines)

    def plot(self) -> str:
        """A bar for each figure: how many times better than the peer, on a logarithmic scale."""
        ratios = {work: self.ratio(work) for work in self.samples if self.ratio(work) > 0}
        even, decade, row = 400, 110, 22
        height = row * (len(ratios) + 2)
        parts = [f'<rect width="800" height="{height}" fill="white"/>']

        def label(x: float, y: float, text: str, anchor: str) -> None:
            parts.append(f'<text x="{x:.0f}" y="{y}" text-anchor="{anchor}">{escape(text)}</text>')

        label(even, 15, f"Times better than {PEER} with TSO", "start")
        for power in range(4):
            x = even + power * decade
            parts.append(f'<path d="M{x} {row}V{height - row}" stroke="#ccc"/>')
            label(x, height - 6, f"{10**power}", "middle")
        for place, (work, ratio) in enumerate(ratios.items(), 1):
            gain = ratio if work.endswith(RATES) else 1 / ratio
            end, y = even + decade * math.log10(min(max(gain, 0.2), 2000)), row * place + row // 2
            colour = "#0072b2" if gain >= 1 else "#d55e00"
            parts.append(f'<path d="M{even} {y}H{end:.0f}" stroke="{colour}" stroke-width="14"/>')
            label(even - 85, y + 5, work.rpartition(",")[0], "end")
            label(max(end, even) + 5, y + 5, number(gain), "start")
        frame = f'width="800" height="{height}" font-family="sans-serif" font-size="13"'
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" {frame}>\n' + "\n".join(parts) + "\n</svg>\n"
        )
