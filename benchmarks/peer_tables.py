"""The Markdown tables of peers.py."""

from collections.abc import Iterator, Sequence
from statistics import fmean
from typing import NamedTuple

Run = tuple[str, float | None]  # a peer, and its score threshold; None for its defaults

BEST = "Best peer, threshold chosen on the labels"


class Row(NamedTuple):
    """The HOTA of every tracker on one class of one set."""

    data_set: str
    label: str
    preset: str
    ours: float
    peers: dict[Run, float]

    @property
    def best(self) -> float:
        return max(self.peers.values())

    @property
    def defaults(self) -> dict[str, float]:
        return {peer: hota for (peer, threshold), hota in self.peers.items() if threshold is None}


def tables(rows: Sequence[Row]) -> Iterator[str]:
    """The lines of a table per preset, and of one with the means and the worst rows."""
    groups = {}
    for preset in sorted({row.preset for row in rows}):
        own = [row for row in rows if row.preset == preset]
        yield from _by_row(own)
        yield ""
        groups[f"`{preset}`, `boxes/`"] = [row for row in own if row.data_set.startswith("boxes/")]
        groups[f"`{preset}`, all sets"] = own
    groups["All"] = list(rows)
    yield from _head("Mean HOTA", "Rows", "Ours", "Peers' defaults", BEST, "Our worst row")
    for title, group in groups.items():
        if group:
            yield _summary(title, group)


def _by_row(rows: Sequence[Row]) -> Iterator[str]:
    peers = [f"{peer}, defaults" for peer in rows[0].defaults]
    yield from _head("Set", "Class", f"`{rows[0].preset}`", *peers, BEST, "Ours minus best")
    for row in rows:
        peer, threshold = max(row.peers, key=row.peers.__getitem__)
        best = f"{row.best:.1f} ({peer}, {threshold or 'defaults'})"
        figures = [f"{hota:.1f}" for hota in (row.ours, *row.defaults.values())]
        yield _line(f"`{row.data_set}`", row.label, *figures, best, f"{row.ours - row.best:+.1f}")


def _summary(title: str, rows: Sequence[Row]) -> str:
    everywhere = [peer for peer in rows[0].defaults if all(peer in row.defaults for row in rows)]
    defaults = [f"{peer} {fmean(row.defaults[peer] for row in rows):.1f}" for peer in everywhere]
    worst = min(rows, key=lambda row: row.ours - row.best)
    return _line(
        title,
        str(len(rows)),
        f"{fmean(row.ours for row in rows):.1f}",
        ", ".join(defaults),
        f"{fmean(row.best for row in rows):.1f}",
        f"`{worst.data_set}`, {worst.label}: {worst.ours:.1f} against {worst.best:.1f}",
    )


def _head(*titles: str) -> Iterator[str]:
    yield _line(*titles)
    yield "|---" * len(titles) + "|"


def _line(*cells: str) -> str:
    return f"| {' | '.join(cells)} |"
