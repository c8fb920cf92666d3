"""A mixed-integer program as plain arrays, and the two solvers that take one."""

import math
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter
from types import ModuleType

import highspy
import numpy as np
from scipy import sparse

from cellcache.controller.plan import Solver
from cellcache.controller.solvers.jit import Flags, Floats
from cellcache.topology.errors import InputError, RunError

TOLERANCE = 1e-6
"""A plan within this of its bound is optimal."""
GAP = TOLERANCE / 2
"""The absolute gap at which a search ends. The rest of the tolerance is left for breaking ties."""


@dataclass(frozen=True)
class Program:
    """Minimise `offset + cost @ x`, where `row_lower <= matrix @ x <= row_upper` and `0 <= x <= upper`.

    A row is an equation, or has no lower limit.
    """

    cost: Floats
    upper: Floats
    integer: Flags
    matrix: sparse.csc_matrix
    row_lower: Floats
    row_upper: Floats
    offset: float = 0.0
    presolve: bool = True
    """Whether HiGHS may simplify it first."""
    strict_rows: int | None = None
    """How many of the first rows must hold beyond a solver's own tolerance. None means all."""
    first_will_do: bool = False
    """Stop at the first solution."""


class Infeasible(RunError):
    """The program has no solution."""


@dataclass(frozen=True)
class MilpResult:
    values: Floats | None
    """The best solution, unless time ran out before the first."""
    bound: float
    optimal: bool


def solve(program: Program, solver: Solver, stop_s: float, start: Floats | None = None) -> MilpResult:
    """Solve a program on one thread, until `perf_counter()` reads `stop_s`."""
    if not len(program.cost):
        return MilpResult(np.zeros(0), program.offset, True)
    if perf_counter() >= stop_s:
        return MilpResult(None, -math.inf, False)
    run = _by_gurobi if solver == "gurobi" else _by_highs
    # A solver calls 0.9999995 a whole copy, which can overfill a station. Then it must look closer.
    for integrality in (1e-6, 1e-9):
        outcome = run(program, stop_s, start, integrality)
        if outcome.values is None or _holds(program, outcome.values):
            return outcome
    if start is None and stop_s == math.inf:
        raise RunError(f"{solver} cannot tell whether sizes this close fit; round them, or use --method fast")
    return MilpResult(None, outcome.bound, False)


def _holds(program: Program, values: Floats) -> bool:
    activity = program.matrix @ (values.round() * program.integer)
    limited = program.row_upper > 0  # Storage is among these rows.
    if program.strict_rows is not None:
        limited[program.strict_rows :] = False
    return bool((activity <= program.row_upper * (1 + 1e-10))[limited].all())


def _load(program: Program) -> highspy.Highs:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    matrix, columns = program.matrix, len(program.cost)
    status = highs.passModel(
        columns,
        len(program.row_upper),
        matrix.nnz,
        int(highspy.MatrixFormat.kColwise),
        int(highspy.ObjSense.kMinimize),
        program.offset,
        program.cost,
        np.zeros(columns),
        program.upper,
        program.row_lower,
        program.row_upper,
        matrix.indptr,
        matrix.indices,
        matrix.data,
        program.integer.astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise RunError("HiGHS refused the model; check the snapshot for extreme numbers")
    return highs


def _by_highs(program: Program, stop_s: float, start: Floats | None, integrality: float) -> MilpResult:
    highs = _load(program)
    highs.setOptionValue("presolve", "choose" if program.presolve else "off")
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.setOptionValue("mip_abs_gap", GAP)
    highs.setOptionValue("mip_feasibility_tolerance", integrality)
    if start is not None:
        # From a good start, hunting for solutions is wasted time. An older HiGHS ignores the names it lacks.
        for heuristic in ("feasibility_jump", "rins", "rens", "root_reduced_cost"):
            highs.setOptionValue(f"mip_heuristic_run_{heuristic}", False)
        highs.setOptionValue("mip_allow_restart", False)
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    if program.first_will_do:
        highs.setOptionValue("mip_max_improving_sols", 1)
    highs.setOptionValue("time_limit", max(0.0, stop_s - perf_counter()))
    highs.run()
    if highs.getModelStatus() == highspy.HighsModelStatus.kNotset:
        # Other code in this process has started HiGHS's one thread pool, at another size. Share it.
        highs.setOptionValue("threads", 0)
        highs.run()
    status = highs.getModelStatus()
    optimal = status == highspy.HighsModelStatus.kOptimal
    if status.name in ("kInfeasible", "kUnboundedOrInfeasible"):  # Every variable has its limits.
        raise Infeasible("HiGHS found no solution; try --method fast")
    if not optimal and status.name not in ("kTimeLimit", "kSolutionLimit"):
        raise RunError(f"HiGHS ended with {highs.modelStatusToString(status)!r}; try --method fast")
    info = highs.getInfo()
    found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    values = np.array(highs.getSolution().col_value) if found else None
    searched = info.valid and info.mip_node_count >= 0  # Otherwise the bound is a placeholder.
    return MilpResult(values, info.mip_dual_bound if searched else -math.inf, optimal)


def import_gurobi() -> ModuleType:
    try:
        import gurobipy
    except ImportError:
        raise InputError(
            "--solver gurobi needs gurobipy: run `pip install 'cellcache[gurobi]'`, or use --solver highs"
        ) from None
    return gurobipy


def _by_gurobi(program: Program, stop_s: float, start: Floats | None, integrality: float) -> MilpResult:
    gurobi = import_gurobi()
    grb, settings = gurobi.GRB, {"OutputFlag": 0, "Threads": 1, "MIPGap": 0, "MIPGapAbs": GAP}
    try:
        with gurobi.Env(params=settings) as env, gurobi.Model(env=env) as model:
            kinds = np.where(program.integer, grb.INTEGER, grb.CONTINUOUS)
            x = model.addMVar(len(program.cost), ub=program.upper, obj=program.cost, vtype=kinds)
            senses = np.where(program.row_lower == program.row_upper, grb.EQUAL, grb.LESS_EQUAL)
            model.addMConstr(program.matrix.tocsr(), x, senses, program.row_upper)
            model.ObjCon = program.offset
            model.Params.IntFeasTol = integrality
            if start is not None:
                x.Start = start
            if stop_s < math.inf:
                model.Params.TimeLimit = max(0.0, stop_s - perf_counter())
            if program.first_will_do:
                model.Params.SolutionLimit = 1
            model.optimize()
            if model.Status in (grb.INFEASIBLE, grb.INF_OR_UNBD):
                raise Infeasible("Gurobi found no solution; try --solver highs")
            if model.Status not in (grb.OPTIMAL, grb.TIME_LIMIT, grb.SOLUTION_LIMIT):
                raise RunError(f"Gurobi ended with status {model.Status}; try --solver highs")
            bound = getattr(model, "ObjBound", -math.inf)
            return MilpResult(x.X if model.SolCount else None, bound, model.Status == grb.OPTIMAL)
    except gurobi.GurobiError as error:
        if error.errno == grb.Error.SIZE_LIMIT_EXCEEDED:
            rows, columns = program.matrix.shape
            raise InputError(
                f"this model has {columns:,} variables and {rows:,} constraints, and the Gurobi licence that "
                "pip ships stops at 2,000 of either. Use --solver highs, or point GRB_LICENSE_FILE at a full "
                "licence. At the paper's size, exact fits, and arc-flow or an extended ILP does not"
            ) from None
        raise InputError(f"Gurobi: {error}; check its licence, or use --solver highs") from None


def write(program: Program, columns: list[str], rows: list[str], path: Path) -> None:
    """Write the program with these names, in the format that the path's suffix names."""
    if path.suffix not in (".lp", ".mps"):
        raise InputError(f"{path}: a model is exported as LP or MPS; end the name with .lp or .mps")
    highs = _load(program)
    for number, name in enumerate(columns):
        highs.passColName(number, name)
    for number, name in enumerate(rows):
        highs.passRowName(number, name)
    try:
        path.open("a").close()  # HiGHS does not say why a file cannot be written.
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; export to a place that can be written") from None
    if highs.writeModel(str(path)) == highspy.HighsStatus.kError:
        raise RunError(f"{path}: HiGHS could not write the model")
