"""A folder of cluster files with its manifest. docs/decomposition.md describes the format."""

from __future__ import annotations

import filecmp
import io
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cropdsl.analysis.own_clusters import others
from cropdsl.base.arrays import Array
from cropdsl.base.diagnostics import Diagnostic, InfeasibleError, InputError, Span, listing, quoted, warning
from cropdsl.base.files import EARLIER, StrPath, atomic_folder
from cropdsl.base.limits import Limits
from cropdsl.base.options import BqmOptions, Narrowing
from cropdsl.clusters.shards import cluster_source
from cropdsl.clusters.source import ClusterSource, Cut, cut_edges
from cropdsl.data.features import parse_json
from cropdsl.data.reader import Reader, read_bytes
from cropdsl.ir.model import Model
from cropdsl.ir.plan import Part, plan_of, solution_of_parts
from cropdsl.reductions.order import doubting_infeasibility
from cropdsl.shards.model import ShardedModel
from cropdsl.solvers.runtime.run import Progress
from cropdsl.targets.files import write_model

MANIFEST = "manifest.json"
FORMAT = "cropdsl-clusters"
SOLUTIONS = (".sol", ".json")
"""The endings of the files that hold a cluster's solution, unless it is a text of bits."""
_VERSIONS = (1, 2, 3)


def write_clusters(
    setting: ClusterSource,
    folder: StrPath,
    to: str,
    size: int | None,
    max_variables: int | None,
    by: str | None,
    options: dict[str, Any],
    report: Callable[[Progress], None] | None,
    inputs: list[StrPath],
) -> tuple[dict[str, Any], list[Diagnostic]]:
    """Returns the manifest and any warnings. `options` are those of `write_model`."""
    model = setting.whole

    def variables(cluster: Model) -> int:
        if options.get("tuned"):
            from cropdsl.targets.bqm import count_variables

            return count_variables(cluster, BqmOptions(tuned=True, encoding=options.get("encoding", "one-hot")))
        return int(write_model(cluster, to, io.BytesIO(), **options).summary["variables"])

    notes: dict[Diagnostic, None] = {}
    farms = []
    clusters = []
    done = 0
    outdated: list[Path] = []
    with atomic_folder(folder, inputs, outdated) as draft:
        for number, (own, rewrite) in enumerate(setting.clusters(Cut(size, max_variables, by, variables), notes), 1):
            cluster = rewrite.model
            try:
                with open(draft / str(number), "wb") as file, doubting_infeasibility(model, setting.narrowing):
                    summary, warnings, _ = write_model(cluster, to, file, **options)
            except InfeasibleError as error:
                if setting.plan is None:
                    raise
                message = f"the plan leaves no room for the cluster of {quoted(cluster.farms[0])}"
                raise InputError([Diagnostic(message, hint="give a feasible plan"), *error.diagnostics]) from error
            notes |= dict.fromkeys(note for note in warnings if note.severity != "note" or number == 1)
            sizes = {key: value for key, value in summary.items() if isinstance(value, int) or key == "tuning"}
            farms.append(own)
            clusters.append({"farms": [model.farms[farm] for farm in own], **sizes})
            done += len(own)
            if report:
                report(Progress("farms in clusters", done=done, total=len(model.farms)))
        # Only now is it known how many digits the names need.
        for number, entry in enumerate(clusters, 1):
            name = f"cluster-{number:0{max(3, len(str(len(clusters))))}}"
            (draft / str(number)).rename(draft / f"{name}.{to}")
            clusters[number - 1] = {"name": name, "file": f"{name}.{to}", **entry}
        notes |= dict.fromkeys(setting.notes_on_others(farms))
        more = _beyond_version_1(setting, farms)
        manifest = {
            "format": FORMAT,
            "version": 3 if "shards" in more else 2 if more else 1,
            "model": {"title": model.title, "periods": model.periods, "crops": model.crops, "params": model.params},
            "target": to,
            "aggregate": setting.chooses_families,
            "clusters": clusters,
            "cut_edges": cut_edges(model, farms),
            "plan": None if setting.plan is None else list(setting.plan),
            **more,
        }
        (draft / MANIFEST).write_text(json.dumps(manifest, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")
        outdated += _outdated(Path(folder), draft, to)
    if outdated:
        message = f"these files were for other clusters, and have moved to {Path(folder, EARLIER)}"
        notes[warning(f"{message}: {listing(path.name for path in outdated)}")] = None
    return manifest, list(notes)


def _outdated(folder: Path, draft: Path, to: str) -> Iterator[Path]:
    """The solutions in a folder whose clusters the draft changes, and the clusters that the draft lacks."""
    for path in sorted(folder.glob("cluster-*")):
        old, new = (place / f"{path.name.partition('.')[0]}.{to}" for place in (folder, draft))
        is_unchanged = old.exists() and new.exists() and filecmp.cmp(old, new, shallow=False)
        is_left_over = path == old and not new.exists()
        if is_left_over or (path.suffix in (*SOLUTIONS, ".txt") and not is_unchanged):
            yield path


def _beyond_version_1(setting: ClusterSource, clusters: list[Array]) -> dict[str, Any]:
    plan = setting.plan
    parts = [part._asdict() for part in plan.parts] if plan is not None and plan.has_shares else None
    rest = [setting.whole.farms[farm] for farm in others(setting.whole, clusters)]
    more = {"parts": parts, "other_farms": rest or None, **vars(setting.narrowing)}
    if isinstance(model := setting.whole, ShardedModel):
        more["shards"] = [[model.farms[farm] for farm in shard.own_farms] for shard in model.shards]
    return {key: value for key, value in more.items() if value is not None}


@dataclass(frozen=True, eq=False)
class Manifest:
    """`clusters` has the farms of each cluster, by its name."""

    setting: ClusterSource
    clusters: dict[str, Array]
    warnings: list[Diagnostic]


@contextmanager
def _content_of(path: Path, limits: Limits) -> Iterator[Any]:
    """The manifest's JSON. Whatever the block then finds missing is an InputError."""
    span = Span(str(path))
    text = Reader().text(read_bytes(path, limits), str(path))
    try:
        content = parse_json(text, str(path), limits)
        if content["format"] != FORMAT:
            raise KeyError("format")
        if content["version"] not in _VERSIONS:
            raise InputError(f"this manifest has version {quoted(content['version'])}", span, "upgrade cropdsl")
        yield content
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError) as error:
        raise InputError("this is not a whole cluster manifest", span) from error


def shards_in(path: Path, limits: Limits) -> list[list[str]] | None:
    """The farms of each shard, if the clusters were cut from shards. The model must be loaded in the same ones."""
    with _content_of(path, limits) as content:
        return [list(map(str, farms)) for farms in content["shards"]] if "shards" in content else None


def read_manifest(model: Model, path: Path) -> Manifest:
    """Raises InputError unless the file is a whole manifest for this model."""
    span = Span(str(path))
    number = {name: k for k, name in enumerate(model.farms)}
    with _content_of(path, model.limits) as content:
        stored = content["model"]
        clusters = {str(cluster["name"]): cluster["farms"] for cluster in content["clusters"]}
        listed = [farm for farms in (*clusters.values(), content.get("other_farms", [])) for farm in farms]
        same = sorted(listed) == sorted(model.farms)
        if not same or stored["periods"] != list(model.periods) or set(stored["crops"]) != set(model.crops):
            raise InputError("this manifest is for a model with other farms, periods or crops", span)
        notes = [
            warning(f"the clusters were made with {name} = {value}", span, "repeat --set to score the same model")
            for name, value in stored["params"].items()
            if model.params.get(name, value) != value
        ]
        farms = {name: np.array([number[farm] for farm in members], int) for name, members in clusters.items()}
        plan = content["plan"]
        if "parts" in content:
            plan = plan_of(model, solution_of_parts(model, plan, [Part(**part) for part in content["parts"]]))
        narrowing = Narrowing(steps=content.get("steps"), strips=content.get("strips"))
        return Manifest(cluster_source(model, bool(content["aggregate"]), plan, narrowing), farms, notes)
