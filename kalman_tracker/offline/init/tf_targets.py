"""Which frames on /tf are targets, such as tags, and not parts of a robot."""

import re
from collections import Counter
from collections.abc import Collection

from kalman_tracker.messages.inputs.frame_pattern import OWN_PREFIX, FramePattern
from kalman_tracker.offline.init.frames import FrameTree, is_odometry, is_world_fixed

_BASE = re.compile(r"(.*/)?base(_\w+)?")
_STILL = 1e-4  # metres


def _patterns(chosen: Collection[str], others: Collection[str]) -> tuple[str, ...]:
    """One for frames that differ only in their last number, so that it takes the next tag too."""

    def literal(name: str) -> str:
        return re.sub(r"[^\w:/.-]", "?", name)

    stems = Counter(name.rstrip("0123456789") for name in chosen)
    patterns = []
    for name in sorted(chosen):
        stem = name.rstrip("0123456789")
        family = f"{literal(stem)}*"
        is_family = stem and stems[stem] > 1 and not FramePattern([family]).matches(others).any()
        patterns.append(family if is_family else literal(name))
    return tuple(dict.fromkeys(patterns))


def tracked_frames(tree: FrameTree) -> tuple[tuple[str, ...], str]:
    """The value for `frames`, and why they are tracked only on request, if so."""
    moving = {
        child: link
        for child, link in tree.links.items()
        # A joint turns on the spot, or slides along one axis.
        if sum(extent > _STILL for extent in link.travel) > 1 and not link.is_static
        if not (is_world_fixed(child) or re.fullmatch(rf"{OWN_PREFIX}\d+", child))
    }
    parents = {link.parent for link in tree.links.values()}
    siblings = Counter(link.parent for link in moving.values())
    targets = [
        child
        for child, link in moving.items()
        if child not in parents and not _BASE.fullmatch(child)
        if not (is_odometry(link.parent) and siblings[link.parent] == 1)
    ]
    chosen = targets or list(moving)
    links = ", ".join(f"{moving[child].parent} -> {child}" for child in chosen[:3])
    doubt = "" if targets else f"only a robot's own frames move ({links})"
    return _patterns(chosen, [child for child in tree.links if child not in chosen]), doubt
