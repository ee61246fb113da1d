"""Solution files, of a whole model or of its clusters, to one plan."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from cropdsl.analysis.partition import labels
from cropdsl.base.arrays import Array
from cropdsl.base.diagnostics import Diagnostic, InputError, Span, listing, warning
from cropdsl.base.options import Encoding
from cropdsl.clusters.manifest import MANIFEST, Manifest, read_manifest
from cropdsl.ir.evaluate import best_of, evaluate, score_plantings
from cropdsl.ir.layout import Domain
from cropdsl.ir.model import Model
from cropdsl.ir.plan import Plan, plan_of
from cropdsl.ir.solution import Solution
from cropdsl.reductions.contract import Rewrite
from cropdsl.reductions.order import for_presolve
from cropdsl.reductions.restrict import CAPABILITIES as DECOMPOSITION
from cropdsl.reductions.restrict import Subproblems
from cropdsl.targets.solutions import SolutionReader

_SOLUTIONS = (".sol", ".json")


def solution_files(names: Sequence[str]) -> tuple[Path | None, list[Path]]:
    """The manifest, if one is named or lies beside a cluster's solution; and the solutions."""
    paths = [Path(name) / MANIFEST if Path(name).is_dir() else Path(name) for name in names]
    files = [path for path in paths if path.name != MANIFEST]
    beside = [path.with_name(MANIFEST) for path in files if path.name.startswith("cluster-")]
    manifest = next((p for p in paths if p.name == MANIFEST), next(filter(Path.exists, beside), None))
    if manifest and not files:
        files = sorted(path for path in manifest.parent.glob("cluster-*") if _is_a_solution(path))
    return manifest, files


def _is_a_solution(path: Path) -> bool:
    """A text file may be a solver's log. It counts only as the bits for a .qubo file that has no other solution."""
    if path.suffix != ".txt":
        return path.suffix in _SOLUTIONS
    return path.with_suffix(".qubo").exists() and not any(path.with_suffix(other).exists() for other in _SOLUTIONS)


def decode_files(
    model: Model, manifest: Path | None, files: list[Path], encoding: Encoding | None = None
) -> tuple[Plan, list[Diagnostic]]:
    """The plan, and any warnings. Without a manifest, no two files may have the same farm."""
    if manifest:
        return _by_manifest(read_manifest(model, manifest), manifest, files)
    if DECOMPOSITION.lacks(model.feature_uses()):
        return _whole(for_presolve(model), files, encoding)
    reader = SolutionReader(model, encoding)
    state = Subproblems(model)
    source: dict[int, Path] = {}
    for path in files:
        farms, plans = reader.read(path)
        for farm in farms.tolist():
            if source.setdefault(farm, path) != path:
                raise InputError(f"{source[farm]} also has a solution for {model.farms[farm]}", Span(str(path)))
        if len(farms):
            state.replace(farms, _best(state.restrict(farms).model, plans))
    return plan_of(model, Solution(state.planted)), []


def _whole(rewrite: Rewrite, files: list[Path], encoding: Encoding | None) -> tuple[Plan, list[Diagnostic]]:
    """For a model that has no clusters."""
    if len(files) != 1:
        raise InputError("this model cannot be solved in clusters, so its solution is one file")
    model = rewrite.model
    solutions = SolutionReader(model, encoding).read_whole(files[0])
    scores = [evaluate(model, solution) for solution in solutions]
    best = best_of(scores)
    if not scores[best].feasible and (model.layout.domains() == Domain.CONTINUOUS).any():
        from cropdsl.clusters.rounding import MOST_CHANGE, without_rounding

        if mended := without_rounding(model, solutions[best]):
            message = (
                f"these numbers look rounded; to keep the rules, each was moved by at most {MOST_CHANGE:g} of its size"
            )
            return rewrite.plan_of(mended), [warning(message, Span(str(files[0])))]
    return rewrite.plan_of(solutions[best]), []


def _best(model: Model, plans: Array) -> Array:
    """Of (solutions, farms, periods, crops). A single one need not be scored."""
    position = best_of([score_plantings(model, planted) for planted in plans]) if len(plans) > 1 else 0
    return np.asarray(plans[position])


def _by_manifest(manifest: Manifest, place: Path, files: list[Path]) -> tuple[Plan, list[Diagnostic]]:
    setting = manifest.setting
    names = list(manifest.clusters)
    clusters = list(manifest.clusters.values())
    label = labels(clusters)
    reader = SolutionReader(setting.model)
    around = setting.subproblems(label)
    parts: dict[int, Array] = {}
    for path in files:
        farms, plans = reader.read(path)
        owners = np.unique(label[farms]).tolist() or [k for k, name in enumerate(names) if name == path.stem]
        if len(owners) != 1:
            raise InputError("this is not the solution of one cluster", Span(str(path)), "is it from an earlier run?")
        if (owner := owners[0]) in parts:
            raise InputError(f"this is a second solution for {names[owner]}", Span(str(path)), "name the files to use")
        # A file may leave out a farm on which nothing is planted.
        complete = np.zeros((len(plans), len(clusters[owner]), *plans.shape[2:]), bool)
        complete[:, [clusters[owner].tolist().index(farm) for farm in farms]] = plans
        parts[owner] = _best(around.restrict(clusters[owner]).model, complete)
    notes = list(manifest.warnings)
    if missing := [name for k, name in enumerate(names) if k not in parts]:
        message = f"there is no solution for {listing(missing)}"
        if setting.plan is None or not parts:
            raise InputError(message, Span(str(place)), f"save it beside the manifest, as {missing[0]}.sol or .json")
        notes.append(warning(f"{message}; the earlier plan stays there", Span(str(place))))
    plan, more = setting.merged(clusters, [parts.get(k, around.planted[farms]) for k, farms in enumerate(clusters)])
    return plan, notes + more
