"""The ratios that the project aims at, and whether a run reached them."""

import math
from dataclasses import dataclass

from .results import OURS, RATES, Results


@dataclass
class Target:
    """A bound on one figure of one switch, divided by another figure or that of another switch.

    It is a lower bound for a rate, and an upper bound for a time.
    """

    figure: str
    switch: str
    bound: float
    other_switch: str
    other_figure: str | None = None

    def row(self, results: Results) -> str | None:
        """A row of the table, if the run has both figures."""
        divisor = results.median(self.other_figure or self.figure, self.other_switch)
        ratio = results.median(self.figure, self.switch) / (divisor or math.nan)
        if math.isnan(ratio):
            return None
        is_rate = self.figure.endswith(RATES)
        is_met = ratio >= self.bound if is_rate else ratio <= self.bound
        other = f"{self.other_switch}: {self.other_figure}" if self.other_figure else None
        cells = [f"{self.switch}: {self.figure}", other or self.other_switch, f"{ratio:.3g}"]
        cells += [f"at {'least' if is_rate else 'most'} {self.bound:g}", "yes" if is_met else "no"]
        return f"| {' | '.join(cells)} |"


PATHS = [
    Target("TCP, 8 switches, Gb/s", "direct", 0.8, OURS, "TCP, 1 switch, Gb/s"),
    Target(
        "60-byte frames, 8 switches, kpps", "direct", 0.7, OURS, "60-byte frames, 1 switch, kpps"
    ),
    Target("Ping, 8 switches, µs", "direct", 1.3, OURS, "Ping, 1 switch, µs"),
    Target("60-byte frames, 8 switches, kpps", "direct", 1.5, "bridge"),
    Target("TCP, 4 switches, Gb/s", OURS, 2, "OVS"),
]
# The larger tree has 8.06 times the switches, and the bound allows a quarter more for noise.
GROWTH = [
    Target(f"1,023 switches: {figure}", OURS, 10, OURS, f"127 switches: {figure}")
    for figure in ("its own CPU in that, s", "its own CPU in the stop, s")
]


def targets_table(results: Results) -> str:
    """The table is empty if the run has the figures of no target."""
    scans = [figure for figure in results.samples if figure.endswith(", 100,000 rules, µs")]
    targets = [*PATHS, *(Target(figure, OURS, 1, "OVS") for figure in scans), *GROWTH]
    rows = [row for target in targets if (row := target.row(results))]
    heading = ["| Figure | Divided by | Ratio | Target | Met |", "|---|---|--:|---|---|"]
    return "\n".join(heading + rows) if rows else ""
