"""One instance of the rotation benchmark, as text for cropdsl and as arrays for the hand-written peers."""

import csv
from dataclasses import dataclass

import numpy as np

import cropdsl
from cropdsl.starter.generator import benchmark_files

PERIODS, GAMMA, GAMMA_S, ALPHA = 3, 0.2, 0.1, 0.15


def load(files, **cut):
    tables = {name: text for name, text in files.items() if name != "model.crop"}
    return cropdsl.loads(files["model.crop"], data=tables, files=False, **cut)


@dataclass
class Instance:
    """The peers get their data parsed and their neighbors found for nothing; cropdsl starts from `files`."""

    files: dict
    area: np.ndarray
    score: np.ndarray
    company: np.ndarray
    follows: np.ndarray
    edges: np.ndarray
    weight: float = 50.0

    @property
    def shape(self):
        return len(self.area), PERIODS, len(self.score)


def instance(farms, crops=27, seed=0):
    files = benchmark_files(farms, crops, seed=seed)
    land, kinds, follows = (
        list(csv.reader(files[f"{name}.csv"].splitlines()))[1:] for name in ("farms", "crops", "rotation")
    )
    return Instance(
        files,
        np.array([row[1] for row in land], float),
        np.array([row[2:] for row in kinds], float) @ [0.25, 0.20, 0.25, 0.15, 0.15],
        np.array([0.8 if row[1] in ("Legumes", "Vegetables", "Fruits") else -0.3 for row in kinds]),
        np.array([row[1:] for row in follows], float),
        load(files).land.edges,
    )
