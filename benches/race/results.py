"""The figures of all rounds, as Markdown tables and as a plot."""

import math
import statistics
from collections import defaultdict
from html import escape

OURS = "flowswitch"
# More is better for figures with these units, and less is better for all others.
RATES = ("Gb/s", "kpps", "a second")


def number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


class Results:
    def __init__(self, reference: str) -> None:
        """Ratios are to the switch named `reference`."""
        self.reference = reference
        # The values of all rounds, by figure and then by switch.
        self.samples: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))

    def median(self, figure: str, name: str) -> float:
        return statistics.median(self.samples.get(figure, {}).get(name, [math.nan]))

    def ratio(self, figure: str, name: str = OURS) -> float:
        return self.median(figure, name) / (self.median(figure, self.reference) or math.nan)

    def cells(self, figure: str, name: str) -> list[str]:
        """The median with its range, and its ratio to the reference's if this is another switch."""
        values, ratio = self.samples[figure].get(name, []), self.ratio(figure, name)
        median = number(self.median(figure, name)) if values else ""
        spread = f" ({number(min(values))}-{number(max(values))})" if values[1:] else ""
        return [median + spread, "" if math.isnan(ratio) else f"{ratio:.3g}"][
            : 1 + (name != self.reference)
        ]

    def table(self, names: list[str]) -> str:
        heading = [
            word for name in names for word in [name, "Ratio"][: 1 + (name != self.reference)]
        ]
        lines = [f"| | {' | '.join(heading)} |", "|---|" + "--:|" * len(heading)]
        for figure in self.samples:
            if any(row := [cell for name in names for cell in self.cells(figure, name)]):
                lines.append(f"| {figure} | {' | '.join(row)} |")
        return "\n".join(lines)

    def tables(self) -> str:
        """One table for flowswitch and the reference, and one for every three other switches."""
        names = dict.fromkeys(name for figure in self.samples.values() for name in figure)
        others = [name for name in names if name not in (OURS, self.reference)]
        groups = [others[start : start + 3] for start in range(0, len(others), 3)]
        return "\n\n".join(map(self.table, [[self.reference, OURS], *groups]))

    def plot(self) -> str:
        """A bar for each figure: how many times better than the reference, on a log scale."""
        ratios = {figure: self.ratio(figure) for figure in self.samples if self.ratio(figure) > 0}
        origin, decade, row = 400, 110, 22
        height = row * (len(ratios) + 2)
        parts = [f'<rect width="800" height="{height}" fill="white"/>']

        def label(x: float, y: float, text: str, anchor: str) -> None:
            parts.append(f'<text x="{x:.0f}" y="{y}" text-anchor="{anchor}">{escape(text)}</text>')

        title = "OVS with TSO" if self.reference == "OVS" else self.reference
        label(origin, 15, f"Times better than {title}", "start")
        for power in range(4):
            x = origin + power * decade
            parts.append(f'<path d="M{x} {row}V{height - row}" stroke="#ccc"/>')
            label(x, height - 6, f"{10**power}", "middle")
        for place, (figure, ratio) in enumerate(ratios.items(), 1):
            gain = ratio if figure.endswith(RATES) else 1 / ratio
            end, y = origin + decade * math.log10(min(max(gain, 0.2), 2000)), row * place + row // 2
            colour = "#0072b2" if gain >= 1 else "#d55e00"
            parts.append(f'<path d="M{origin} {y}H{end:.0f}" stroke="{colour}" stroke-width="14"/>')
            label(origin - 85, y + 5, figure.rpartition(",")[0], "end")
            label(max(end, origin) + 5, y + 5, number(gain), "start")
        frame = f'width="800" height="{height}" font-family="sans-serif" font-size="13"'
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" {frame}>\n' + "\n".join(parts) + "\n</svg>\n"
        )
