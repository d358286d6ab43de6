"""Build the API reference, and write what the manual's examples print today into their `output` blocks.

    python tests/refresh_docs.py [PAGE ...]

With no page, it does them all. Read the differences before you commit: a changed figure may be a fault.
"""

import contextlib
import sys
import tempfile
from pathlib import Path

from support.api_reference import reference_pages
from support.manual import PAGES, run_page


def refresh(page):
    text = page.read_text("utf-8")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        stale = [shown for shown in run_page(text) if not shown.is_current]
    for shown in reversed(stale):
        text = text[: shown.block.start(4)] + shown.printed + text[shown.block.end(4) :]
    if stale:
        page.write_text(text, "utf-8")
    print(f"{page}: {len(stale)} refreshed")


if __name__ == "__main__":
    for page, text in reference_pages().items():
        page.write_text(text, "utf-8")
    named = [Path(name) for name in sys.argv[1:]]
    for page in named or [page for page in PAGES if "```output" in page.read_text("utf-8")]:
        refresh(page)
