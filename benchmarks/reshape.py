"""Time and memory to read a row for each patient and sum it by month, against pandas' read_csv.

    python benchmarks/reshape.py [ROWS]

Each measure is taken in a process of its own, after its imports, and is the best of three.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd


def tables(rows: int) -> Iterator[tuple[str, pd.DataFrame]]:
    rng = np.random.default_rng(0)
    seconds = rng.integers(0, 1826 * 86_400, rows).astype("m8[s]")
    moments = np.datetime64("2018-01-01", "s") + seconds
    days, back = moments.astype("M8[D]").astype(str), rng.random(rows) < 0.15
    yield "A date and 0/1", pd.DataFrame({"left": days, "back": back.astype(int)})
    more = {
        "id": rng.permutation(rows) + 10**7,
        "site": rng.choice(["North", "South", "St Mary's, East"], rows),
        "age": rng.integers(18, 99, rows),
        "back": np.where(back, "Yes", "No"),
    }
    yield "Also an identifier, a site and an age; yes/no", pd.DataFrame({"left": days, **more})
    stamps = np.char.replace(moments.astype(str), "T", " ")
    yield "The same, with times to the second", pd.DataFrame({"left": stamps, **more})


def measure(path: str, who: str) -> None:
    if who != "pandas":
        from betark_pm import read_table, reshape
    start = time.process_time()
    if who == "pandas":
        rows = len(pd.read_csv(path))
    else:
        rows = int(reshape(read_table(path), time="left", outcome="back", every="month")["n"].sum())
    seconds, peak = time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(json.dumps([seconds, peak / 2**10, rows]))


def run(*arguments: object) -> str:
    command = [sys.executable, __file__, *map(str, arguments)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def write(rows: int, folder: str) -> None:
    for i, (name, table) in enumerate(tables(rows)):
        table.to_csv(Path(folder, f"{i}.csv"), index=False)
        print(name)


def main(rows: int) -> None:
    print("| Columns | File | `read_csv` | Read and summed | Ratio | Peak memory |")
    print("|---" * 6 + "|")
    with tempfile.TemporaryDirectory() as folder:
        # A child starts with its parent's peak memory, so this process holds no table.
        for i, name in enumerate(run("write", rows, folder).splitlines()):
            path = Path(folder, f"{i}.csv")
            theirs, ours = (
                min(json.loads(run("measure", path, who)) for _ in range(3))
                for who in ("pandas", "ours")
            )
            assert ours[2] == theirs[2] == rows
            print(
                f"| {name} | {path.stat().st_size / 2**20:.0f} MB | {theirs[0]:.2f} s | "
                f"{ours[0]:.2f} s | {ours[0] / theirs[0]:.1f} | {ours[1]:,.0f} MB |"
            )


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["measure", path, who]:
            measure(path, who)
        case ["write", rows, folder]:
            write(int(rows), folder)
        case given:
            main(int(given[0]) if given else 3_000_000)
