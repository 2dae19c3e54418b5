"""Finding, among many loads, those whose content starts as a given one does."""

import hashlib
from bisect import bisect_left, insort
from collections import defaultdict
from typing import BinaryIO

from choicechain.warehouse.ledger.entries import Load

HEAD_BYTES = 1024


def heads_of(content: BinaryIO, is_text: bool) -> list[bytes]:
    """Return the content's head as the ledger keeps it, and then as older entries may have it.

    A header that fills half the head would leave little to tell files apart, so its digest stands
    in for it.
    """
    head = content.read(HEAD_BYTES)
    if not is_text or len(head) < HEAD_BYTES // 2 or b"\n" in head[: HEAD_BYTES // 2]:
        return [head]
    content.seek(0)
    header = content.readline(1 << 20)
    if not header.endswith(b"\n"):
        return [head]
    return [hashlib.sha256(header).hexdigest().encode() + b"\n" + content.read(HEAD_BYTES), head]


class Heads:
    def __init__(self) -> None:
        self._loads: dict[tuple[str, bytes], list[Load]] = defaultdict(list)
        self._sorted: dict[str, list[bytes]] = defaultdict(list)
        self._sizes: set[int] = set()

    def add(self, load: Load) -> None:
        if (load.folder, load.head) not in self._loads:
            insort(self._sorted[load.folder], load.head)
        self._loads[load.folder, load.head].append(load)
        self._sizes.add(len(load.head))

    def alike(self, folder: str, head: bytes) -> list[Load]:
        """Return the loads of this folder whose head starts with this one, or starts it."""
        heads = self._sorted.get(folder, [])
        place = end = bisect_left(heads, head)
        while end < len(heads) and heads[end].startswith(head):
            end += 1
        found = heads[place:end] + [head[:size] for size in self._sizes if size < len(head)]
        return [load for other in found for load in self._loads.get((folder, other), ())]
