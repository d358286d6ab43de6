"""Make images/report.png, the README's picture of the demo's report. It needs Chromium on the PATH."""

import os
import subprocess
import tempfile
from pathlib import Path

from PIL import Image

import projector

PICTURE = Path(__file__).resolve().parent / "images" / "report.png"
FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync", "--hide-scrollbars", "--window-size=1100,1205"),
    *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
]

if __name__ == "__main__":
    PICTURE.parent.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        projector.demo(folder)
        files = [f"--user-data-dir={folder}/profile", f"--screenshot={PICTURE}"]
        subprocess.run(["chromium", *FLAGS, *files, Path(folder, "report.html").as_uri()], check=True)
    Image.open(PICTURE).convert("RGB").quantize(255, Image.Quantize.MAXCOVERAGE).save(PICTURE, optimize=True)
