"""The solvers that a user would pick without cropdsl, each with a model written by hand.

Each takes its model and some times in seconds, and gives its objective and its bound at each of them. The
clock starts before the model is built.
"""

import itertools
import math
import time
from dataclasses import dataclass, field

import numpy as np
from instance import ALPHA, GAMMA, GAMMA_S


class Log:
    """The best objective and bound over time."""

    def __init__(self):
        self.began = time.monotonic()
        self.events = []

    @property
    def seconds(self):
        return time.monotonic() - self.began

    def note(self, objective=None, bound=None):
        finite = [value if value is not None and abs(value) < 1e19 else None for value in (objective, bound)]
        self.events.append((self.seconds, *finite))

    def at(self, times):
        """A solver stops a little after its limit, so the last time is read generously."""
        for seconds in times:
            seen = [event for event in self.events if event[0] <= seconds * (1.05 if seconds == times[-1] else 1)]
            objective = max((event[1] for event in seen if event[1] is not None), default=None)
            bound = min((event[2] for event in seen if event[2] is not None), default=None)
            closed = [event[0] for event in seen if None not in event and event[2] - event[1] <= 1e-4 * abs(event[1])]
            yield {"objective": objective, "bound": bound, "proven_in": min(closed, default=None)}


def toulbar2(data, times):
    """The rotation benchmark as a cost function network: one table for each farm's three periods, and VAC."""
    import pytoulbar2

    log = Log()
    farms, periods, crops = data.shape
    network = pytoulbar2.CFN(resolution=6, vac=1)
    for slot in range(farms * periods):
        network.AddVariable(f"s{slot}", range(crops))
    a, b, c = np.indices((crops,) * 3)
    by_area = data.score[a] + data.score[b] + data.score[c] + GAMMA * (data.follows[a, b] + data.follows[b, c])
    variety = ALPHA * (1 + (b != a) + ((c != a) & (c != b)))
    for farm, area in enumerate(data.area):
        network.AddFunction(list(range(3 * farm, 3 * farm + 3)), (-area * by_area - variety).ravel().tolist())
    company = (-GAMMA_S * np.diag(data.company)).ravel().tolist()
    for (farm, other), period in itertools.product(data.edges.tolist(), range(periods)):
        network.AddFunction([3 * farm + period, 3 * other + period], company)
    # It cannot be resumed, so each time has its own run.
    answer = network.Solve(timeLimit=max(1, round(times[-1] - log.seconds)))
    if answer:
        log.note(-answer[1], -network.GetDDualBound() if network.Limit else -answer[1])
    return list(log.at(times))


@dataclass
class Linear:
    """Maximise gain·x, with whole coefficients in each row (columns, coefficients, least, most)."""

    gain: list = field(default_factory=list)
    most: list = field(default_factory=list)
    plantings: dict = field(default_factory=dict)  # the column of each (field, period, crop)
    rows: list = field(default_factory=list)

    def variable(self, gain, most=1):
        self.gain.append(float(gain))
        self.most.append(most)
        return len(self.gain) - 1

    def is_whole(self):
        return np.isin(np.arange(len(self.gain)), list(self.plantings.values()))

    def row(self, terms, least=-math.inf, most=math.inf):
        if terms:
            self.rows.append((list(terms), [int(value) for value in terms.values()], least, most))


def add_rotation(mip, y, rests, may_follow, follows, is_compact):
    """The rules of one field, whose plantings `y` are a mapping from crop to column for each period.

    Breaks are cliques over whole windows. Successions are a flow between two periods, which is their tight form. The
    compact form has one variable for what a succession earns, and suits solvers that do not lean on the LP.
    """
    for slot in y:
        mip.row(dict.fromkeys(slot.values(), 1), 1, 1)
    for c, rest in enumerate(rests):
        for start in range(len(y) - rest) if rest > 1 else ():
            mip.row({slot[c]: 1 for slot in y[start : start + rest + 1] if c in slot}, most=1)
    table, hectares = follows
    lowest = table.min()
    spread = table.max() - lowest
    for before, after in itertools.pairwise(y):
        if is_compact:
            earned = mip.variable(hectares, most=int(spread))
            mip.row({mip.variable(lowest * hectares): 1}, 1, 1)
            for p, column in before.items():
                mip.row({column: 1} | {after[c]: 1 for c in after if not may_follow[p, c]}, most=1)
                mip.row({earned: 1, column: spread} | {after[c]: lowest - table[p, c] for c in after}, most=spread)
            continue
        flow = {(p, c): mip.variable(table[p, c] * hectares) for p in before for c in after if may_follow[p, c]}
        for side, slot in enumerate((before, after)):
            for crop, column in slot.items():
                mip.row({column: -1} | {arc: 1 for pair, arc in flow.items() if pair[side] == crop}, 0, 0)


def arrays(table):
    return {name: np.array(column) for name, column in table.items()}


def matrix(table):
    return np.array(list(table.values())[1:]).T


def estate_mip(files, _edges, is_compact):
    fields, crops = arrays(files["fields"]), arrays(files["crops"])
    margin, hours, follows = (matrix(files[name]) for name in ("margin", "hours", "follows"))
    area = (100 * fields["area"]).round().astype(int)
    land = int(area.sum())
    mip = Linear()
    y = [[{} for _ in range(5)] for _ in area]
    for f, hectares in enumerate(fields["area"]):
        for t, c in itertools.product(range(5), range(len(follows))):
            y[f][t][c] = mip.plantings[f, t, c] = mip.variable(margin[f, c] * hectares)
        add_rotation(mip, y[f], crops["rest"], ~np.diag(crops["rest"] > 0), (follows, hectares), is_compact)
    for t in range(5):
        for c, most in enumerate(crops["most"]):
            mip.row({y[f][t][c]: area[f] for f in range(len(area))}, most=math.floor(most * land + 1e-6))
        for needs in (10 * hours.T).round():
            used = {column: needs[c] * area[f] for f in range(len(area)) for c, column in y[f][t].items()}
            mip.row(used | {mip.variable(-60 / 1000, most=100 * land): -1}, most=14 * land)
    return mip


def holdings_mip(files, edges, is_compact=False):
    """Areas count in hundredths of a hectare, and hours in thousandths, so that CP-SAT takes the same rows."""
    fields, crops = arrays(files["fields"]), arrays(files["crops"])
    follows = matrix(files["follows"])
    past = np.array([list(crops["name"]).index(name) for name in files["history"]["crop"]]).reshape(-1, 3)
    family = crops["family"]
    is_kin = (family[:, None] == family) & (family != "Cereals")
    may_follow = ~is_kin & ~np.diag(crops["rest"] > 0)
    area = (100 * fields["area"]).round().astype(int)
    periods = range(6)
    mip = Linear()
    y = [[{} for _ in periods] for _ in area]

    for f, hectares in enumerate(fields["area"]):
        for t, c in itertools.product(periods, range(len(family))):
            is_resting = any(past[f, -back] == c for back in range(1, min(crops["rest"][c] - t, 3) + 1))
            if is_resting or (family[c] == "Roots" and fields["heavy"][f]) or (t == 0 and is_kin[past[f, -1], c]):
                continue
            carried = follows[past[f, -1], c] if t == 0 else 0
            y[f][t][c] = mip.variable((crops["margin"][c] * fields["soil"][f] + carried) * hectares)
            mip.plantings[f, t, c] = y[f][t][c]
        add_rotation(mip, y[f], crops["rest"], may_follow, (follows, hectares), is_compact)
    for (f, g), t, c in itertools.product(edges.tolist(), periods, np.flatnonzero(family != "Cereals")):
        if c in y[f][t] and c in y[g][t]:
            mip.row({y[f][t][c]: 1, y[g][t][c]: 1, mip.variable(-100): -1}, most=1)

    def use(members, t, weight):
        return {column: weight[c] * area[f] for f in members for c, column in y[f][t].items() if weight[c]}

    one_crop = np.eye(len(family), dtype=int)
    for holding, t in itertools.product(files["holdings"]["name"], periods):
        members = np.flatnonzero(fields["holding"] == holding)
        land = int(area[members].sum())
        for c, most in enumerate(crops["most"]):
            mip.row(use(members, t, one_crop[c]), most=math.floor(most * land + 1e-6))
        mip.row(use(members, t, family == "Legumes"), least=math.ceil(0.1 * land - 1e-6))
        for season, hours in (("spring", 40), ("autumn", 45)):
            over = mip.variable(-40 / 1000, most=100 * land)
            mip.row(use(members, t, (10 * crops[season]).round()) | {over: -1}, most=hours * land)
    for t in periods:
        mip.row(use(range(len(area)), t, one_crop[9]), most=math.floor(0.06 * area.sum() + 1e-6))
    return mip


def highs(build, times, settings):
    import highspy

    log = Log()
    mip = build()
    solver = highspy.Highs()
    solver.silent()
    for name, value in settings.items():
        solver.setOptionValue(name, value)
    columns = np.arange(len(mip.gain), dtype=np.int32)
    solver.addVars(len(columns), np.zeros(len(columns)), np.array(mip.most, float))
    solver.changeColsCost(len(columns), columns, np.array(mip.gain))
    solver.changeColsIntegrality(len(columns), columns, mip.is_whole().astype(np.uint8))
    solver.changeObjectiveSense(highspy.ObjSense.kMaximize)
    for index, values, least, most in mip.rows:
        solver.addRow(least, most, len(index), np.array(index, np.int32), np.array(values, float))
    for hook in (solver.cbMipInterrupt, solver.cbMipImprovingSolution):
        hook.subscribe(lambda event: log.note(event.data_out.mip_primal_bound, event.data_out.mip_dual_bound))
    solver.setOptionValue("time_limit", max(0.0, times[-1] - log.seconds))
    solver.run()
    log.note(solver.getInfo().objective_function_value or None, solver.getInfo().mip_dual_bound or None)
    return list(log.at(times))


def scip(build, times, settings):
    import pyscipopt

    log = Log()
    mip = build()
    solver = pyscipopt.Model()
    solver.hideOutput()
    solver.setHeuristics(getattr(pyscipopt.SCIP_PARAMSETTING, settings["heuristics"]))
    kinds = ["B" if is_whole else "C" for is_whole in mip.is_whole()]
    x = [solver.addVar(vtype=kind, ub=most, obj=gain) for kind, most, gain in zip(kinds, mip.most, mip.gain)]
    solver.setMaximize()
    for index, values, least, most in mip.rows:
        total = pyscipopt.quicksum(value * x[column] for column, value in zip(index, values))
        solver.addCons(pyscipopt.ExprCons(total, *(None if math.isinf(side) else side for side in (least, most))))
    built = log.seconds
    for seconds in times:
        if 0.97 * seconds > built:
            solver.setParam("limits/time", 0.97 * seconds - built)
            solver.optimize()
            log.note(solver.getObjVal() if solver.getNSols() else None, solver.getDualbound())
    return list(log.at(times))


def cp_sat(build, times, settings):
    from ortools.sat.python import cp_model

    log = Log()
    mip = build()
    model = cp_model.CpModel()
    x = [model.new_bool_var("") if most == 1 else model.new_int_var(0, most, "") for most in mip.most]
    for index, values, least, most in mip.rows:
        total = cp_model.LinearExpr.weighted_sum([x[column] for column in index], values)
        model.add_linear_constraint(total, int(max(least, -(10**12))), int(min(most, 10**12)))
    model.maximize(cp_model.LinearExpr.weighted_sum(x, [round(1e4 * gain) for gain in mip.gain]))

    class Noting(cp_model.CpSolverSolutionCallback):
        def on_solution_callback(self):
            log.note(self.objective_value / 1e4, self.best_objective_bound / 1e4)

    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = max(0.0, times[-1] - log.seconds)
    solver.parameters.num_workers = settings["workers"]
    if "subsolver" in settings:
        solver.parameters.interleave_search = True
        solver.parameters.subsolvers.append(settings["subsolver"])
    solver.best_bound_callback = lambda bound: log.note(bound=bound / 1e4)
    solver.solve(model, Noting())
    return list(log.at(times))


def highs_on_file(path, seconds, settings):
    import highspy

    solver = highspy.Highs()
    solver.silent()
    solver.readModel(path)
    for name, value in {**settings, "time_limit": float(seconds)}.items():
        solver.setOptionValue(name, value)
    solver.run()
    found = solver.getInfo()
    has_plan = found.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    bound = found.mip_dual_bound if math.isfinite(found.mip_dual_bound) else None
    return {"objective": found.objective_function_value if has_plan else None, "bound": bound}


def cp_sat_on_file(path, seconds, settings):
    """It has only whole numbers, so it scales the continuous ones, to a thousandth."""
    from ortools.linear_solver.python import model_builder

    model = model_builder.Model()
    assert model.import_from_mps_file(path)
    solver = model_builder.Solver("sat")
    solver.set_time_limit_in_seconds(seconds)
    parameters = f"num_workers: {settings['workers']} mip_var_scaling: 1000 mip_max_bound: 1e10"
    if "subsolver" in settings:
        parameters += f' interleave_search: true subsolvers: "{settings["subsolver"]}"'
    solver.set_solver_specific_parameters(parameters)
    has_plan = solver.solve(model) in (model_builder.SolveStatus.OPTIMAL, model_builder.SolveStatus.FEASIBLE)
    # Its bound holds only for the scaled model.
    return {"objective": solver.objective_value if has_plan else None}
