"""This checkout beside the first release, on one core. It needs git and pip.

python benchmarks/against_release.py [CASE[=SIZE] ...] [--repeats N] [--folder DIR]

Both are installed into a scratch folder, and each measurement is a process of its own, with the machine code
cached. A time is the processor time of the fastest repeat. The script fails if the two sides' results differ.
"""

import argparse
import contextlib
import json
import math
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from measure import measured

RELEASE = "7c6000a"
ROOT = Path(__file__).resolve().parent.parent
SIDES = ("release", "checkout")
WARM_UP = 300  # policies: enough to be compiled
TOLERANCE = 1e-9


class Case(NamedTuple):
    book: str  # a function in release_books.py
    work: str  # `project` from policies in memory, `study` likewise, or the whole `command`
    size: int
    once: bool = False  # the release takes minutes
    kind: str = "net"  # the figure that is compared


CASES = {
    "term": Case("term", "project", 1_000_000),
    "health": Case("health", "project", 20_000),
    # Its claims have been corrected: in the release, holders went on lapsing once their fund was empty.
    "variable_annuity": Case("variable_annuity", "project", 1024, kind="guarantee_fee"),
    "whole_life": Case("whole_life", "project", 256),
    "command": Case("term", "command", 1_000_000),
    "what_ifs": Case("term_with_what_ifs", "command", 1_000_000),
    "buyback": Case("buyback", "project", 50_000, once=True),
    "buyback_study": Case("buyback", "study", 2_000, once=True),
}


def install(folder):
    """Each side as a user would have it, with its bytecode."""
    sources = {side: folder / "source" / side for side in SIDES}
    shutil.rmtree(folder / "source", ignore_errors=True)
    sources["release"].mkdir(parents=True)
    archive = folder / "source/release.tar"
    subprocess.run(["git", "archive", "-o", archive, RELEASE], cwd=ROOT, check=True)
    subprocess.run(["tar", "-xf", archive, "-C", sources["release"]], check=True)
    listed = subprocess.check_output(["git", "ls-files", "-zco", "--exclude-standard"], cwd=ROOT, text=True)
    for name in (name for name in listed.split("\0") if (ROOT / name).is_file()):
        (sources["checkout"] / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, sources["checkout"] / name)
    for side, source in sources.items():
        shutil.rmtree(folder / side, ignore_errors=True)
        pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", folder / side]
        subprocess.run([*pip, source], check=True)


def write(book, size, folder):
    import release_books

    Path(folder).mkdir(parents=True, exist_ok=True)
    getattr(release_books, book)(Path(folder), int(size))


def side(installed, work, kind, folder):
    """One measurement, and some figures that depend on every result."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    sys.path.insert(0, installed)
    import resource

    import projector

    assert Path(projector.__file__).is_relative_to(installed)
    run_file, ledger, start = Path(folder, "run.toml"), Path(folder, "ledger.db"), 0.0
    if work == "command":
        from projector.commands import main

        sys.argv[1:] = ["run", str(run_file), "--workers", "1"]
        try:
            main()
        except SystemExit as ended:
            if ended.code:
                raise
    else:
        run = projector.load(run_file, workers=1, engine="compiled")
        run.policies("main")
        work_on = (
            projector.project
            if work == "project"
            else lambda run: projector.study("buyback", run, table="sweep")
        )
        start = time.process_time()
        done = work_on(run)
    seconds, peak = time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    if work == "command":
        names = projector.runs(ledger)["run"]
        columns = [projector.value(ledger, run=name, by="policy")[kind] for name in names]
        ledger.unlink()
    elif work == "study":
        columns = [done[name] for name in ("unserved", "cash_needed", "true_saving")]
    else:
        served = done.allocations()
        columns = [done.value("policy")[kind], done.flows()[kind], served["amount"], served["granted"]]
        columns.append(served["policy_id"].astype(int))
    figures = [float((each.abs() * (each.index % 997 + 1)).sum()) for each in columns]
    mib = peak / (2**20 if sys.platform == "darwin" else 2**10)
    print(json.dumps({"seconds": seconds, "peak_mib": mib, "figures": figures}))


def row(name, *cells):
    print(f"{name:<18}", *(f"{cell:>11}" for cell in cells), flush=True)


def compare(name, size, repeats, folder):
    """Print a case's row, and say whether the results agree."""
    case, book = CASES[name], folder / "book"
    # The first pass only compiles.
    passes = [(min(size, WARM_UP), "project", 1), (size, case.work, 1 if case.once else repeats)]
    for timed, (count, work, times) in enumerate(passes):
        shutil.rmtree(book, ignore_errors=True)
        measured(__file__, "write", case.book, count, book)
        if not timed and case.book == "buyback":  # with a budget, the release would compile nothing
            text = (book / "run.toml").read_text()
            (book / "run.toml").write_text(text[: text.index(", budget")] + " }\n")
        runs = {each: [] for each in SIDES}
        for each in SIDES * times:
            runs[each].append(measured(__file__, "side", folder / each, work, case.kind, book))
    old, new = (min(runs[each], key=lambda run: run["seconds"]) for each in SIDES)
    pairs = zip(old["figures"], new["figures"], strict=True)
    gap = max(abs(a - b) / (max(a, b) or 1) if math.isfinite(a + b) else math.inf for a, b in pairs)
    times = [f"{each['seconds']:.2f} s" for each in (old, new)]
    memory = [f"{each['peak_mib']:,.0f} MiB" for each in (old, new)]
    row(name, f"{size:,}", *times, f"{old['seconds'] / new['seconds']:.2f}", *memory, f"{gap:.0e}")
    return gap <= TOLERANCE


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "cases", nargs="*", metavar="CASE[=SIZE]", help=f"of {', '.join(CASES)}; all by default"
    )
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--folder", type=Path, help="keep the machine code here for the next time")
    given = parser.parse_args()
    chosen = [word.partition("=") for word in given.cases or CASES]
    for name in (name for name, _, _ in chosen if name not in CASES):
        parser.error(f"there is no case `{name}`")
    with contextlib.nullcontext(given.folder) if given.folder else tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch).resolve()
        os.environ["PROJECTOR_CACHE"] = str(folder / "cache")
        install(folder)
        row("case", "policies", *SIDES, "times", *SIDES, "difference")
        agree = [
            compare(name, int(size or CASES[name].size), given.repeats, folder) for name, _, size in chosen
        ]
    if not all(agree):
        raise SystemExit("The results of the two sides differ.")


if __name__ == "__main__":
    if child := {"write": write, "side": side}.get("".join(sys.argv[1:2])):
        child(*sys.argv[2:])
    else:
        main()
