"""Runs benchmarks and prints their tables. Exits with 1 if any row misses its target.

A benchmark is a file `bench_NAME.py` in this folder, with a docstring and a `run(quick)` that yields `Table`s.
Its page is `bench_NAME.md`.
"""

import argparse
import importlib
import sys
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.table import paste

FOLDER = Path(__file__).parent
PEERS = ("cvxpy", "pymanopt")


def main() -> int:
    known = sorted(path.stem.removeprefix("bench_") for path in FOLDER.glob("bench_*.py"))
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(known)}; all by default")
    parser.add_argument("--quick", action="store_true", help="fewer repeats and cases, for a first look")
    parser.add_argument("--write", action="store_true", help="also replace the tables in benchmarks/bench_NAME.md")
    options = parser.parse_args()
    for name in options.names:
        if name not in known:
            parser.error(f"no benchmark is named {name!r}; choose from {', '.join(known)}")

    misses = 0
    for name in options.names or known:
        try:
            benchmark = importlib.import_module(f"benchmarks.bench_{name}")
        except ModuleNotFoundError as error:
            if error.name not in PEERS:
                raise
            parser.error(f'{name} needs {error.name}; run pip install ".[bench]" in this checkout')
        # One thread is what the daemon's solver has, and is the faster for the peers' small matrices too.
        with threadpool_limits(1):
            for table in benchmark.run(options.quick):
                text = table.markdown(f"python -m benchmarks {name}{' --quick' * options.quick}")
                print(f"## {table.name}\n\n{text}\n", flush=True)
                misses += table.misses
                if options.write:
                    _write(name, table.name, text)
    print(f"Rows that missed their target: {misses}")
    return 1 if misses else 0


def _write(name: str, table_name: str, text: str) -> None:
    page = FOLDER / f"bench_{name}.md"
    before = page.read_text(encoding="utf-8") if page.exists() else f"# The `{name}` benchmark\n"
    page.write_text(paste(before, table_name, text), encoding="utf-8")


if __name__ == "__main__":
    sys.exit(main())
