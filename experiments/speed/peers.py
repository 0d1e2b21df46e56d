"""Other libraries, set to jmoea's default operators.

Those are SBX on every pair and polynomial mutation of 1/D of the variables, both with index 20,
and no removal of duplicates.
"""

import copy
import functools
import math
from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np

#: From a seed to the feasible objective vectors that a run returns.
Peer = Callable[[int], np.ndarray]

N_VAR = {"zdt1": 30, "dtlz2": 12}


def genoxide(algorithm: str, problem: str, evaluations: int = 25_000, **settings: Any) -> Peer:
    """One of genoxide's algorithms, on its own problem evaluated in Rust."""

    def run(seed: int) -> np.ndarray:
        import genoxide as gx

        own = gx.problems.Zdt1(30) if problem == "zdt1" else gx.problems.Dtlz2(3, 12)
        optimiser = getattr(gx, algorithm)(
            own.genome,
            objectives=own.objectives,
            crossover=gx.SimulatedBinaryCrossover(20),
            mutation=gx.PolynomialMutation(20, rate=1 / N_VAR[problem]),
            crossover_rate=1.0,
            eliminate_duplicates=False,
            seed=seed,
            **{"population_size": 100} | settings,
        )
        return np.asarray(optimiser.run(own, evaluations=evaluations).front_objectives)

    return run


def pygmo(algorithm: str, problem: str, pop_size: int = 100, **settings: Any) -> Peer:
    """One of pygmo's algorithms for 25,000 evaluations, on its own problem evaluated in C++."""

    def run(seed: int) -> np.ndarray:
        import pygmo as pg

        own = pg.zdt(1, 30) if problem == "zdt1" else pg.dtlz(2, 12, 3)
        optimiser = getattr(pg, algorithm)(gen=25_000 // pop_size - 1, seed=seed, **settings)
        return pg.algorithm(optimiser).evolve(pg.population(own, pop_size, seed=seed)).get_f()

    return run


@functools.cache
def _pymoo_problem(name: str, options: tuple[tuple[str, Any], ...]) -> Any:
    """pymoo's own problem if it has one. Otherwise jmoea's, compiled, which favours pymoo."""
    from pymoo.core.problem import Problem
    from pymoo.problems import get_problem

    if name in N_VAR and not options:
        return get_problem(name, n_var=N_VAR[name])

    import jmoea

    ours = jmoea.get_problem(name, **dict(options))
    if name in N_VAR:
        return get_problem(name, n_var=ours.n_var, n_obj=ours.n_obj)

    class Wrapped(Problem):
        def _evaluate(self, x: np.ndarray, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
            values = ours.evaluate(x.astype(np.float32))
            out["F"], out["G"] = np.asarray(values.f, float), np.asarray(values.g, float)

    lower, upper = ours.bounds
    return Wrapped(ours.n_var, ours.n_obj, n_ieq_constr=ours.n_constraints, xl=lower, xu=upper)


def pymoo_nsga2(
    problem: str, pop_size: int = 100, evaluations: int = 25_000, **options: Any
) -> Peer:
    """pymoo's NSGA-II on one of jmoea's problems, with that problem's `options`."""

    def run(seed: int) -> np.ndarray:
        from pymoo.algorithms.moo.nsga2 import NSGA2
        from pymoo.operators.crossover.sbx import SBX
        from pymoo.operators.mutation.pm import PM
        from pymoo.optimize import minimize

        own = _pymoo_problem(problem, tuple(options.items()))
        optimiser = NSGA2(
            pop_size,
            crossover=SBX(prob=1.0, eta=20),
            mutation=PM(prob=1.0, prob_var=1 / own.n_var, eta=20),
            eliminate_duplicates=False,
        )
        f = minimize(own, optimiser, ("n_eval", evaluations), seed=seed).F
        return np.zeros((0, own.n_obj)) if f is None else f

    return run


def large(library: str, algorithm: str, problem: str, pop_size: int, generations: int) -> Any:
    """A run of NSGA-II or NSGA-III that is set up and only has to be called."""
    n_var, n_obj = N_VAR[problem], 2 if problem == "zdt1" else 3
    divisions = 1
    while math.comb(divisions + n_obj, n_obj - 1) <= pop_size:
        divisions += 1
    import genoxide as gx

    directions = np.asarray(gx.das_dennis(n_obj, divisions))
    if library == "genoxide":
        own = {"reference_directions": directions} if algorithm == "nsga3" else {}
        evaluations = pop_size * generations
        run = genoxide(algorithm.title(), problem, evaluations, population_size=pop_size, **own)
        return functools.partial(run, 0)
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.algorithms.moo.nsga3 import NSGA3
    from pymoo.operators.crossover.sbx import SBX
    from pymoo.operators.mutation.pm import PM
    from pymoo.optimize import minimize

    optimiser = (functools.partial(NSGA3, directions) if algorithm == "nsga3" else NSGA2)(
        pop_size=pop_size,
        crossover=SBX(prob=1.0, eta=20),
        mutation=PM(prob=1.0, prob_var=1 / n_var, eta=20),
        eliminate_duplicates=False,
    )
    return functools.partial(
        minimize, _pymoo_problem(problem, ()), optimiser, ("n_gen", generations), seed=0
    )


def tensor_peers(problem: str) -> dict[str, Peer]:
    """The NSGA-II of EvoX and of EvoMO, where they are installed."""
    return {
        title: tensor_peer(title, "nsga2", problem)
        for title in ("EvoX", "EvoMO")
        if find_spec(title.lower())
    }


def tensor_peer(
    library: str,
    algorithm: str,
    problem: str,
    pop_size: int = 100,
    generations: int = 249,
    device: str = "cpu",
    compiled: bool = True,
) -> Peer:
    """NSGA-II, NSGA-III or RVEA of EvoX or EvoMO, by default under `torch.compile`."""

    @functools.cache
    def set_up() -> tuple[Any, Any, dict[str, Any]]:
        import torch
        from evox.core import Problem, compile
        from evox.problems.numerical import DTLZ2
        from evox.workflows import StdWorkflow

        class Zdt1(Problem):
            def evaluate(self, x: Any) -> Any:
                g = 1 + 9 * x[:, 1:].mean(dim=1)
                return torch.stack([x[:, 0], g - torch.sqrt(x[:, 0] * g)], dim=1)

        torch.set_num_threads(1)
        if device != "cpu":
            torch.set_default_device(device)
        own, n_obj = (Zdt1(), 2) if problem == "zdt1" else (DTLZ2(d=12, m=3), 3)
        box = torch.zeros(N_VAR[problem]), torch.ones(N_VAR[problem])
        factory = getattr(import_module(f"{library.lower()}.algorithms"), algorithm.upper())
        settings = {"max_gen": generations} if algorithm == "rvea" else {}
        workflow = StdWorkflow(factory(pop_size, n_obj, *box, **settings), own)
        step = compile(workflow.step) if compiled else workflow.step
        return workflow, step, copy.deepcopy(workflow.state_dict())

    def run(seed: int) -> np.ndarray:
        import torch

        # One workflow serves all runs, so that it is compiled once.
        workflow, step, fresh = set_up()
        torch.manual_seed(seed)
        workflow.load_state_dict(fresh)
        workflow.algorithm.pop = torch.rand(workflow.algorithm.pop.shape)
        workflow.init_step()
        for _ in range(generations):
            step()
        f = workflow.algorithm.fit.cpu().numpy()
        return f[np.isfinite(f).all(axis=1)]  # RVEA's empty places

    return run


def cuda_moea(algorithm: str, pop_size: int, generations: int) -> Peer:
    """NSGA-III or RVEA of cuda-moea on DTLZ2, in its own loop. It takes only the first seed."""
    optimisers: list[Any] = []

    def run(seed: int) -> np.ndarray:
        import cuda_moea as cm

        # One optimiser serves all runs, so that its memory is allocated once.
        if optimisers:
            optimisers[0].reset()
        else:
            optimiser = getattr(cm, algorithm.upper())(
                population_size=pop_size,
                max_generations=generations,
                problem=cm.DTLZ2(dimension=N_VAR["dtlz2"], objectives=3),
                crossover=cm.SBX(eta_initial=20, eta_final=20, variable_copy_probability=0.5),
                seed=seed,
                print_progress=False,
            )
            optimisers.append(optimiser)
        result = optimisers[0].run()
        return result.objectives[: result.active_count].cpu().numpy()

    return run
