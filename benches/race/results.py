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

    def ratio(self, work: str, name: str = OURS) -> float:
        return self.median(work, name) / (self.median(work, PEER) or math.nan)

    def cells(self, work: str, name: str) -> list[str]:
        """The median with its range, and for all but the peer its ratio to the peer's."""
        values, ratio = self.samples[work].get(name, []), self.ratio(work, name)
        figure = number(self.median(work, name)) if values else ""
        spread = f" ({number(min(values))}-{number(max(values))})" if values[1:] else ""
        return [figure + spread, "" if math.isnan(ratio) else f"{ratio:.3g}"][: 1 + (name != PEER)]

    def table(self, names: list[str]) -> str:
        heading = [word for name in names for word in [name, "Ratio"][: 1 + (name != PEER)]]
        lines = [f"| | {' | '.join(heading)} |", "|---|" + "--:|" * len(heading)]
        for work in self.samples:
            if any(row := [cell for name in names for cell in self.cells(work, name)]):
                lines.append(f"| {work} | {' | '.join(row)} |")
        return "\n".join(lines)

    def tables(self) -> str:
        """One for the two that are compared, and one for every three of the rest."""
        names = dict.fromkeys(name for work in self.samples.values() for name in work)
        others = [name for name in names if name not in (OURS, PEER)]
        groups = [others[start : start + 3] for start in range(0, len(others), 3)]
        return "\n\n".join(map(self.table, [[PEER, OURS], *groups]))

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
