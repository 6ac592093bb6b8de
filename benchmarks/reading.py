"""Time and memory to load long delimited text, beside pandas: python benchmarks/reading.py [ROWS [FORM...]].

Each reader is imported in a new process, and reads the file twice. The target is for the wall time of the first call,
in which DamperLab loads Numba and Pint. Both readers use two cores.
"""

import json
import subprocess
import sys
import tempfile
import threading
import time
from importlib import import_module
from pathlib import Path
from typing import Any

import psutil

MOST_TIME_RATIO = 1.5
MOST_MEMORY_RATIO = 2.6
"""The peak over the arrays returned, as it was without the compiled parser."""
BLOCK, TURNS = 100_000, 3
FORMS: dict[str, dict[str, Any]] = {
    "plain": {},
    "crlf": {},
    "decimal-commas": {"sep": ";", "decimal": ","},
    "clock-times": {"parse_dates": [0], "date_format": "ISO8601"},
    "units-row": {"skiprows": [1]},
    "17-digits": {},
    "savetxt": {},
}
"""What pandas must be told of each file. DamperLab is told nothing."""
FORMATS = {"17-digits": ("", ""), "savetxt": (".18e", ".18e")}
"""Those of the stamps and the values, as pandas' `to_csv` and NumPy's `savetxt` write them."""
READERS = {"damperlab": ("damperlab.records", "read_recording"), "pandas": ("pandas", "read_csv")}
CAUSE = "A first call loads Numba and Pint, on one core. Any call counts lines, and checks the time base and samples."


def write(path: Path, rows: int, form: str) -> None:
    """Write stamps rounded to 0.1 ms at 1024 Hz, with a pause halfway, and check that they read as `float` has them."""
    import numpy as np

    from damperlab.records.reading import read_table

    of_stamps, of_values = FORMATS.get(form, (".4f", ".5f"))
    phase = np.arange(BLOCK) * (2 * np.pi / 500)
    cells = [[f"{value:{of_values}}" for value in row.tolist()] for row in (10 * np.sin(phase), 3 * np.cos(phase))]
    tails = [f",{x},{force}\n" for x, force in zip(*cells, strict=True)]
    marks = str.maketrans(",.", ";,") if form == "decimal-commas" else {}
    header = "Time,Displacement,Force\ns,mm,kN\n" if form == "units-row" else "Time (s),Displacement (mm),Force (kN)\n"
    # A whole number over 10,000 is rounded once, and so is the float of its decimals.
    ticks = np.rint((np.arange(rows) / 1024 + 60 * (np.arange(rows) >= rows // 2)) * 1e4).astype(np.int64)
    with path.open("w", encoding="utf-8", newline="\r\n" if form == "crlf" else "\n") as file:
        file.write(header.translate(marks))
        for block in np.split(ticks, range(BLOCK, rows, BLOCK)):
            if form == "clock-times":
                clock = np.datetime64("2024-03-01T23:00", "us") + block * 100
                stamps = [stamp[:-2] for stamp in np.datetime_as_string(clock).tolist()]
            else:
                stamps = [f"{stamp:{of_stamps}}" for stamp in (block / 1e4).tolist()]
            file.write("".join(map(str.__add__, stamps, tails)).translate(marks))
    times, *columns = read_table(path)
    assert form == "clock-times" or np.array_equal(times.values, ticks / 1e4)
    for column, texts in zip(columns, cells, strict=True):
        assert np.array_equal(column.values, np.resize(list(map(float, texts)), rows))


def load(reader: str, path: Path, form: str) -> dict[str, float]:
    """Give the wall and CPU time of the first call, the same with the import, that of a second call, and the memory."""
    begun, (module, name) = time.perf_counter(), READERS[reader]
    read, options = getattr(import_module(module), name), FORMS[form] if reader == "pandas" else {}
    process, done, watching = psutil.Process(), threading.Event(), []
    sizes = [process.memory_info().rss]

    def watch() -> None:
        while not done.wait(0.01):
            sizes.append(process.memory_info().rss)
        watching.append(time.thread_time())

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    start, cpu = time.perf_counter(), time.process_time()
    table = read(path, **options)
    end = time.perf_counter()
    done.set()
    watcher.join()
    figures = {"first": end - start, "cpu": time.process_time() - cpu - watching[0], "imported": end - begun}
    if reader == "pandas":
        assert all(dtype.kind in "fM" for dtype in table.dtypes)
    else:
        assert table.rate == 1024 and len(table.breaks) == 1
    del table
    start = time.perf_counter()
    read(path, **options)
    return figures | {"again": time.perf_counter() - start, "peak": (max(sizes) - sizes[0]) / 1e6}


def main(rows: int, forms: list[str]) -> str | None:
    missed, most_memory = [], MOST_MEMORY_RATIO * 16 * rows / 1e6
    print(f"{rows:,} rows. Times are in s, the best of {TURNS}, and each figure is followed by that of pandas.")
    print("| File | First call | Its CPU time | With the import | Second call | Peak memory added, MB |")
    print("|---|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        for form in forms:
            write(path := Path(folder) / "long.csv", rows, form)
            commands = [[sys.executable, __file__, reader, str(path), form] for reader in READERS]
            turns = [[json.loads(subprocess.check_output(command)) for command in commands] for _ in range(TURNS)]
            ours, peer = ({key: min(t[key] for t in own) for key in own[0]} for own in zip(*turns, strict=True))
            times = (
                f"{ours[key]:.2f} / {peer[key]:.2f} = {ours[key] / peer[key]:.2f}"
                for key in ("first", "cpu", "imported", "again")
            )
            print(f"| {form} | {' | '.join(times)} | {ours['peak']:.0f} / {peer['peak']:.0f} |", flush=True)
            missed += [form] * (ours["first"] > MOST_TIME_RATIO * peer["first"])
            missed += [f"{form} (memory)"] * (ours["peak"] > most_memory)
    print(f"| Target | {MOST_TIME_RATIO} | | | | {most_memory:.0f} |")
    return f"Over the target: {', '.join(missed)}. {CAUSE}" if missed else None


if __name__ == "__main__":
    first, *rest = sys.argv[1:] or ["8000000"]
    if first in READERS:
        print(json.dumps(load(first, Path(rest[0]), rest[1])))
    else:
        sys.exit(main(int(first), rest or list(FORMS)))
