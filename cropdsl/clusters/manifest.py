"""A folder of cluster files with its manifest. docs/decomposition.md describes the format."""

from __future__ import annotations

import filecmp
import io
import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cropdsl.analysis.own_clusters import others
from cropdsl.base.arrays import Array
from cropdsl.base.diagnostics import Diagnostic, InfeasibleError, InputError, Span, listing, quoted, warning
from cropdsl.base.files import EARLIER, StrPath, atomic_folder
from cropdsl.base.options import BqmOptions, Narrowing
from cropdsl.clusters.decomposition import ClusterSource, Decomposition
from cropdsl.data.features import parse_json
from cropdsl.data.reader import Reader, read_bytes
from cropdsl.ir.model import Model
from cropdsl.ir.plan import Part, plan_of, solution_of_parts
from cropdsl.reductions.order import doubting_infeasibility
from cropdsl.solvers.runtime.run import Progress
from cropdsl.targets.files import write_model

MANIFEST = "manifest.json"
FORMAT = "cropdsl-clusters"
SOLUTIONS = (".sol", ".json")
"""The endings of the files that hold a cluster's solution, unless it is a text of bits."""
_VERSIONS = (1, 2)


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

    farms = setting.split(size, max_variables, by, variables)
    parts = Decomposition(setting, farms)
    notes = dict.fromkeys(parts.warnings)
    clusters = []
    digits = max(3, len(str(len(farms))))
    outdated: list[Path] = []
    with atomic_folder(folder, inputs, outdated) as draft:
        for number, (cluster, own) in enumerate(zip(parts.clusters, farms), 1):
            name = f"cluster-{number:0{digits}}"
            try:
                with open(draft / f"{name}.{to}", "wb") as file, doubting_infeasibility(model, setting.narrowing):
                    summary, warnings, _ = write_model(cluster, to, file, **options)
            except InfeasibleError as error:
                if setting.plan is None:
                    raise
                message = f"the plan leaves no room for the cluster of {quoted(cluster.farms[0])}"
                raise InputError([Diagnostic(message, hint="give a feasible plan"), *error.diagnostics]) from error
            notes |= dict.fromkeys(note for note in warnings if note.severity != "note" or number == 1)
            sizes = {key: value for key, value in summary.items() if isinstance(value, int) or key == "tuning"}
            members = [model.farms[farm] for farm in own]
            clusters.append({"name": name, "file": f"{name}.{to}", "farms": members, **sizes})
            if report:
                report(Progress("writing clusters", done=number, total=len(farms)))
        more = _beyond_version_1(setting, farms)
        manifest = {
            "format": FORMAT,
            "version": 2 if more else 1,
            "model": {"title": model.title, "periods": model.periods, "crops": model.crops, "params": model.params},
            "target": to,
            "aggregate": setting.aggregation is not None,
            "clusters": clusters,
            "cut_edges": parts.cut_edges,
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
    return {key: value for key, value in more.items() if value is not None}


@dataclass(frozen=True, eq=False)
class Manifest:
    """`clusters` has the farms of each cluster, by its name."""

    setting: ClusterSource
    clusters: dict[str, Array]
    warnings: list[Diagnostic]


def read_manifest(model: Model, path: Path) -> Manifest:
    """Raises InputError unless the file is a whole manifest for this model."""
    span = Span(str(path))
    number = {name: k for k, name in enumerate(model.farms)}
    text = Reader().text(read_bytes(path, model.limits), str(path))
    try:
        content = parse_json(text, str(path), model.limits)
        if content["format"] != FORMAT:
            raise KeyError("format")
        if content["version"] not in _VERSIONS:
            raise InputError(f"this manifest has version {quoted(content['version'])}", span, "upgrade cropdsl")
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
        return Manifest(ClusterSource.of(model, bool(content["aggregate"]), plan, narrowing), farms, notes)
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError) as error:
        raise InputError("this is not a whole cluster manifest", span) from error
