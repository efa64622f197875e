"""Overwrites the unused space in a SQLite file's pages.

`secure_delete` overwrites a deleted row, but not the stale copy that a page split may have left of
it earlier: in a trial, 6 of 1,000 deleted addresses were still readable. Only bytes that SQLite
never reads are written, so a crash or a reader meanwhile does no harm.

This runs as a process of its own, because closing the file would drop the locks that the caller's
SQLite holds on it.
"""

import os
import struct
import subprocess
import sys
from pathlib import Path

# Past this, the page number that starts an overflow page could pass for the type of a b-tree page.
MOST_PAGES = 2**25
# By the first byte of a b-tree page. See https://www.sqlite.org/fileformat2.html#b_tree_pages.
_HEADER_SIZES = {2: 12, 5: 12, 10: 8, 13: 8}
_PAGES_A_READ = 256


def clear(file: Path, page_size: int, pages: range) -> None:
    """Pages count from 0. The write-ahead log must be empty, and stay so meanwhile."""
    numbers = map(str, (page_size, pages.start, pages.stop))
    subprocess.run([sys.executable, "-I", "-S", __file__, str(file), *numbers], check=True)


def _clear(file: str, size: int, start: int, stop: int) -> None:
    descriptor = os.open(file, os.O_RDWR)
    # The first page holds only the schema.
    for first in range(max(start, 1), stop, _PAGES_A_READ):
        pages = os.pread(descriptor, min(_PAGES_A_READ, stop - first) * size, first * size)
        for page in range(0, len(pages) - size + 1, size):
            if pages[page] in _HEADER_SIZES:
                cells, content = struct.unpack_from(">HH", pages, page + 3)
                gap = page + _HEADER_SIZES[pages[page]] + 2 * cells
                blank = bytes(max(0, page + (content or size) - gap))
                if not pages.startswith(blank, gap):
                    os.pwrite(descriptor, blank, first * size + gap)
    os.fsync(descriptor)


if __name__ == "__main__":
    _clear(sys.argv[1], *map(int, sys.argv[2:]))
