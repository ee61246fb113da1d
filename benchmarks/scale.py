"""The whole `cropdsl` command on large generated models: python benchmarks/scale.py PART

default solves with no flags. rotation needs 7 GB. cold compares a new installation's first solve with a later one.
"""

import argparse
import csv
import itertools
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from holdings import holdings

from cropdsl.output.text import percent, table
from cropdsl.starter.generator import benchmark_files


def write(folder, files):
    for name, content in files.items():
        if isinstance(content, dict):
            with Path(folder, f"{name}.csv").open("w", newline="") as file:
                csv.writer(file).writerows([list(content), *zip(*content.values())])
        else:
            tables = [other for other in files if isinstance(files[other], dict)]
            for other in tables:
                content = content.replace(f'from "{other}"', f'from "{other}.csv"')
            Path(folder, name).write_text(content)


def measure(label, files, *arguments, cache=None):
    environment = {**os.environ, "NUMBA_CACHE_DIR": cache} if cache else None
    with tempfile.TemporaryDirectory() as folder:
        write(folder, files)
        command = [sys.executable, "-m", "cropdsl", *map(str, arguments), *(["model.crop", "--json"] if files else [])]
        began = time.perf_counter()
        with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, env=environment) as child:
            printed = child.stdout.read()
            usage = os.wait4(child.pid, 0)[2]
        seconds = time.perf_counter() - began
    answer = json.loads(printed) if files else {}
    objective = f"{answer['objective']:,.0f}" if "objective" in answer else ""
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    figures = (f"{value:.1f}" for value in (seconds, usage.ru_utime, usage.ru_stime))
    return label, " ".join(map(str, arguments)), objective, percent(answer.get("gap")), *figures, f"{megabytes:,.0f}"


def rotation(farms, seed, gap):
    files = benchmark_files(farms, 27, seed=seed)
    return measure(f"{farms:,} x 27, seed {seed}", files, "solve", "--gap", gap, "--time-limit", 600)


def field_map(count, suffix):
    """Square fields that touch, in a file of this format."""
    import pyogrio
    import shapely

    x, y = (100 * each + start for each, start in zip(np.divmod(np.arange(count), 316), (500_000, 5_700_000)))
    shapes = shapely.to_wkb(shapely.box(x, y, x + 100, y + 100))
    names = np.array([f"F{k}" for k in range(count)], object)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"fields.{suffix}")
        pyogrio.raw.write(str(path), shapes, [names], ["name"], geometry_type="Polygon", crs="EPSG:25832")
        text = f'periods 1..1  crops {{ name \n A }}  farms from "{path}"  neighbors touching'
        return measure(f"{count:,} fields, {suffix}", {"model.crop": text}, "check")


def overlay(count):
    """Square fields, and last year's parcels, which lie 30 m further east."""
    import pyogrio
    import shapely

    x, y = (100 * each + start for each, start in zip(np.divmod(np.arange(count), 316), (500_000, 5_700_000)))
    columns = [np.array([f"F{k}" for k in range(count)], object), np.resize(np.array(["A", "B", "C"], object), count)]
    with tempfile.TemporaryDirectory() as folder:
        now, before = (str(Path(folder, f"{name}.gpkg")) for name in ("now", "before"))
        for path, shift in ((now, 0), (before, 30)):
            shapes = shapely.to_wkb(shapely.box(x + shift, y, x + shift + 100, y + 100))
            pyogrio.raw.write(path, shapes, columns, ["name", "crop"], geometry_type="Polygon", crs="EPSG:25832")
        text = f'periods 1..1  crops {{ name \n A \n B \n C }}  farms from "{now}"'
        text += f'  history from "{before}" period 0 match outline'
        return measure(f"{count:,} fields, match outline", {"model.crop": text}, "check")


def runs(part):
    if part == "overlay":
        yield from map(overlay, (10_000, 100_000))
        return
    if part == "maps":
        yield from (field_map(count, suffix) for suffix in ("gpkg", "geojson") for count in (10_000, 100_000))
        return
    if part == "cold":
        with tempfile.TemporaryDirectory() as cache, tempfile.TemporaryDirectory() as other:
            yield measure("one holding, first", holdings(1), "solve", cache=cache)
            yield measure("one holding, later", holdings(1), "solve", cache=cache)
            yield measure("", {}, "warmup", cache=other)
        return
    measure("", {}, "warmup")
    if part == "default":
        for count, seed in itertools.product((1, 10), range(101, 106)):
            yield measure(f"{count} x 29 fields, seed {seed}", holdings(count, seed), "solve")
        return
    if part == "rotation":
        yield from (rotation(1000, seed, 0.001) for seed in (0, 5, 7))
        yield from (rotation(farms, 0, 0.001) for farms in (10_000, 100_000))
        return
    for count in (30, 300):
        yield measure(f"{count:,} holdings", holdings(count), "check")
        yield measure(f"{count:,} holdings", holdings(count), "solve", "--gap", 0.05, "--time-limit", 2 * count)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["default", "rotation", "holdings", "cold", "maps", "overlay"])
    header = ("model", "command", "objective", "proven", "seconds", "user CPU", "system CPU", "MB")
    print(table([header, *runs(parser.parse_args().part)], 2))


if __name__ == "__main__":
    main()
