#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Usage: report.py MACHINE DIRECTORY < runs

Prints the medians of what rounds.sh measured, the ratios between peers and
those that the targets are about, and writes results.json and results.svg in
DIRECTORY.
"""

import json
import statistics
import sys
from collections.abc import Iterable, Iterator
from html import escape
from pathlib import Path
from typing import NamedTuple

# Each figure: its heading, and what to divide it by.
FIGURES = {
    "wall_ns": ("wall ms", 1e6),
    "cpu_ns": ("CPU ms", 1e6),
    "memory_bytes": ("peak MiB", 2**20),
    "stall_p999_ns": ("99.9% ms", 1e6),
    "stall_worst_ns": ("worst ms", 1e6),
    "pause_ns": ("pause ms", 1e6),
    "marking_permille": ("marking %", 10),
}
COLOURS = {
    "gcheap": "#0b57a4",
    "drop-in": "#4ba3e3",
    "process": "#6a3d9a",
    "process-drop-in": "#b79bd4",
    "libgc": "#d9822b",
    "libgc-incremental": "#f0be8a",
    "go": "#3d9970",
    "malloc": "#999999",
}
# The process engine against the others, and the module against it.
PAIRS = [
    ("process", "libgc"),
    ("process", "go"),
    ("process", "malloc"),
    ("process-drop-in", "libgc"),
    ("gcheap", "process"),
    ("drop-in", "process-drop-in"),
]
OTHER_WORKLOADS = "trees-2 churn ring hashmap queue array small sleepers"

# Samples by workload, peer and figure.
Results = dict[str, dict[str, dict[str, list[int]]]]
Run = tuple[str, str]


class Target(NamedTuple):
    """A figure of one run, against the least of that figure in others."""

    figure: str
    ours: Run
    others: list[Run]
    limit: float


def against(figure: str, workload: str, ours: str, others: str,
            limit: float) -> Target:
    peers = [(workload, peer) for peer in others.split()]
    return Target(figure, (workload, ours), peers, limit)


TARGETS = [
    against("wall_ns", "trees", "gcheap", "libgc go", 0.5),
    against("memory_bytes", "trees", "gcheap", "go", 1.1),
    *(against("wall_ns", workload, "gcheap", "libgc go", 1)
      for workload in OTHER_WORKLOADS.split()),
    against("stall_worst_ns", "churn", "gcheap", "go", 1 / 3),
    against("stall_worst_ns", "churn", "drop-in", "libgc", 1 / 20),
    against("stall_p999_ns", "sleepers", "gcheap", "libgc", 1 / 10),
    Target("pause_ns", ("pause-640", "gcheap"), [("pause-64", "gcheap")], 1.5),
    against("wall_ns", "trees", "drop-in", "libgc", 0.9),
    *(against("wall_ns", program, "drop-in", "libgc", 1)
      for program in ("w3m", "guile", "ecl", "neko")),
    against("wall_ns", "startup", "gcheap", "libgc", 2),
    against("wall_ns", "startup", "drop-in", "libgc", 2),
    against("wall_ns", "trees", "process", "libgc", 1),
    against("wall_ns", "trees", "process-drop-in", "libgc", 1),
]


def read(lines: Iterable[str]) -> Results:
    results: Results = {}
    for line in lines:
        workload, peer, *values = line.split()
        samples = results.setdefault(workload, {}).setdefault(peer, {})
        for figure, value in zip(FIGURES, map(int, values), strict=True):
            if value > 0:
                samples.setdefault(figure, []).append(value)
    return results


def median(results: Results, run: Run, figure: str) -> float:
    """Zero if the figure was not measured."""
    samples = results.get(run[0], {}).get(run[1], {}).get(figure, [0])
    return statistics.median(samples)


def cell(samples: list[int], unit: float) -> str:
    """The median, and half the range as a percentage of it."""
    if not samples:
        return ""
    middle = statistics.median(samples)
    spread = (max(samples) - min(samples)) / 2 / middle
    digits = 0 if middle / unit >= 100 else 1 if middle / unit >= 10 else 2
    return f"{middle / unit:.{digits}f} ±{spread:3.0%}"


def table(results: Results) -> Iterator[str]:
    yield " " * 28 + "".join(f"{name:>13}" for name, _ in FIGURES.values())
    for workload, peers in results.items():
        for peer, samples in peers.items():
            cells = "".join(f"{cell(samples.get(figure, []), unit):>13}"
                            for figure, (_, unit) in FIGURES.items())
            yield f"{workload:10}{peer:18}{cells}".rstrip()


def compare(results: Results, ours: str,
            other: str) -> dict[str, dict[str, float]]:
    """One peer's medians over another's, by workload and figure."""
    return {
        workload: {
            figure: median(results, (workload, ours), figure)
            / median(results, (workload, other), figure)
            for figure in peers[ours] if figure in peers[other]
        }
        for workload, peers in results.items()
        if ours in peers and other in peers
    }


def comparison(title: str, rows: dict[str, dict[str, float]]) -> Iterator[str]:
    yield f"{title:28}" + "".join(f"{name.split()[0]:>13}"
                                  for name, _ in FIGURES.values())
    for workload, row in rows.items():
        cells = "".join(f"{row[figure]:13.2f}" if figure in row else " " * 13
                        for figure in FIGURES)
        yield f"{workload:28}{cells}".rstrip()


def ratios(results: Results) -> Iterator[tuple[str, float, float]]:
    """The name, ratio and limit of each target whose runs were all made."""
    for figure, ours, others, limit in TARGETS:
        mine = median(results, ours, figure)
        best, other = min((median(results, run, figure), run)
                          for run in others)
        if mine and best:
            rival = other[0] if other[1] == ours[1] else other[1]
            name = FIGURES[figure][0].split()[0]
            yield f"{ours[0]}: {name}, {ours[1]} / {rival}", mine / best, limit


def panel(results: Results, figure: str, left: int) -> Iterator[str]:
    """Bars for one figure, scaled within each workload."""
    heading, unit = FIGURES[figure]
    yield f'<text x="{left}" y="70" font-weight="bold">{heading}</text>'
    top = 80
    for workload, peers in results.items():
        values = {p: median(results, (workload, p), figure) for p in peers}
        for peer, value in values.items():
            if value:
                width = max(180 * value / max(values.values()), 1)
                yield (f'<rect x="{left}" y="{top}" width="{width:.0f}" '
                       f'height="10" fill="{COLOURS[peer]}"/>'
                       f'<text x="{left + width + 4:.0f}" y="{top + 9}" '
                       f'font-size="10">{value / unit:.1f}</text>')
            top += 12
        top += 10


def chart(results: Results, machine: str) -> Iterator[str]:
    height = 80 + sum(12 * len(peers) + 10 for peers in results.values())
    yield (f'<svg xmlns="http://www.w3.org/2000/svg" width="1060" '
           f'height="{height}" font-family="sans-serif" font-size="12">'
           '<rect width="100%" height="100%" fill="white"/>'
           f'<text x="10" y="20">Medians; shorter is better. '
           f'{escape(machine)}</text>')
    for i, (peer, colour) in enumerate(COLOURS.items()):
        yield (f'<rect x="{90 + 120 * i}" y="34" width="10" height="10" '
               f'fill="{colour}"/><text x="{105 + 120 * i}" y="43">{peer}'
               '</text>')
    top = 89
    for workload, peers in results.items():
        yield f'<text x="10" y="{top}">{workload}</text>'
        top += 12 * len(peers) + 10
    shown = ("wall_ns", "cpu_ns", "memory_bytes", "stall_worst_ns")
    for i, figure in enumerate(shown):
        yield from panel(results, figure, 90 + 240 * i)
    yield "</svg>\n"


def main(machine: str, directory: Path) -> None:
    results = read(sys.stdin)
    if not results:
        sys.exit("None of those peers runs any of those workloads")
    targets = list(ratios(results))
    pairs = {f"{ours} / {other}": rows for ours, other in PAIRS
             if (rows := compare(results, ours, other))}

    print(machine, *table(results), "", sep="\n")
    for title, rows in pairs.items():
        print(*comparison(title, rows), "", sep="\n")
    for name, ratio, limit in targets:
        verdict = "met" if ratio <= limit else "MISSED"
        print(f"{name:40}{ratio:7.3f}  target {limit:.3f}  {verdict}")

    document = {
        "machine": machine,
        "samples": results,
        "ratios": pairs,
        "targets": [{"name": name, "ratio": ratio, "limit": limit}
                    for name, ratio, limit in targets],
    }
    (directory / "results.json").write_text(json.dumps(document, indent=1))
    (directory / "results.svg").write_text("\n".join(chart(results, machine)))
    print(f"Wrote results.json and results.svg in {directory}")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(sys.argv[1], Path(sys.argv[2]))
