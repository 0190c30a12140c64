"""Studies and large systems, each timed against the first release in the same run.

Each kind of work takes a package and returns a task, which returns numbers. Both packages run the
same calls, and their numbers must agree. `python benchmarks/throughput.py WORD` runs the rows whose
name has that word.
"""

import itertools
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import sympy
from timing import Row, best_times, first_release, peak_memory

import fraclib
from fraclib.analysis.sensitivity.outputs import outputs_of

Task = Callable[[], Any]
VARIED = 5  # of a model's parameters, each by up to a quarter either way


def sweep(fl: Any, key: str, kind: str, order: float, end: float, members: int = 1000) -> Task:
    model, rng = fl.load_model(key), np.random.default_rng(0)
    values = [*model.parameters.items()][:VARIED] + [*model.initial.items()][:1]
    rows = [{name: v * rng.uniform(0.8, 1.25) for name, v in values} for _ in range(members)]

    def task() -> Any:
        operator = getattr(fl, kind)(order)
        found = fl.sweep(model, (0, end), rows, operator, jobs=1, progress=False)
        return [solution.y[:, -1] for solution in found.solutions]

    return task


def hard_sweep(fl: Any) -> Task:
    """One member in fifty oscillates a hundred times as fast, and one in fifty blows up."""
    model = fl.Model({"x": "w*y + c*x^2", "y": "-w*x"}, {"w": 1, "c": 0}, {"x": 1, "y": 0})
    rows = [{"w": 1 + i / 500, "c": 0} for i in range(250)]
    rows[::50], rows[25::50] = [{"w": 100, "c": 0}] * 5, [{"w": 1, "c": 5}] * 5

    def task() -> Any:
        found = fl.sweep(model, (0, 10), rows, jobs=1, progress=False)
        return [solution.y[:, -1] for solution in found.solutions if solution]

    return task


def switched_sweep(fl: Any) -> Task:
    """Every member crosses a threshold at a time of its own, so no steps can be shared."""
    model = fl.Model({"y": "r*y*(1 - 0.8*step(y - 2))"}, {"r": 1}, {"y": 1})
    rates = {"r": np.linspace(0.5, 2, 100)}
    return lambda: fl.sweep(model, (0, 3), rates, jobs=1, progress=False)["y"].iloc[-1]


def sobol(fl: Any) -> Task:
    model, operator = fl.load_model("svir"), fl.Caputo(0.9)
    state, names = model.states[3], [*model.parameters][:VARIED]

    def output(member: Any) -> float:
        return float(member.solve((0, 200), operator).at(200)[state])

    return lambda: fl.sobol_indices(model, output, names, samples=128)["total"]


def fitted(fl: Any) -> Any:
    """Four values, the order among them, from 77 days of counts."""
    model = fl.Model(
        flows={"S -> I": "beta*S*I/1e5", "I -> R": "gamma*I"},
        parameters={"beta": 0.5, "gamma": 0.2},
        initial={"S": 1e5, "I": 30, "R": 0},
    )
    t = np.arange(1, 78)
    counts = np.random.default_rng(0).poisson(model.solve((0, 77), fl.Caputo(0.85))(t)[1].round())
    free = {"beta": (0.05, 3), "gamma": (0.02, 1), "I": (1, 1000), "order": (0.5, 1)}
    start = model.replace({"beta": 1, "gamma": 0.5})
    return fl.fit(start, t, {"I": counts}, free, loss="poisson", progress=False)


def fit(fl: Any) -> Task:
    return lambda: [*fitted(fl).parameters.values()]


def bootstrap(fl: Any) -> Task:
    fits = [fitted(fl) for _ in range(WORK["Bootstrap of that fit, 200 samples"].rounds)]
    return lambda: [*fits.pop().confidence_intervals("bootstrap", samples=200).values()]


def contacts(groups: int) -> np.ndarray:
    """Everyone meets everyone, and mostly those of their own age."""
    ages = np.arange(groups) / groups
    matrix = 0.1 + np.exp(-8 * np.abs(ages[:, None] - ages))
    return (matrix / matrix.sum(axis=1, keepdims=True)).round(6)


def ages_model(fl: Any, states: int, tag: str = "") -> Any:
    """An SEIR model in age groups. A new `tag` gives new names, so that no cache knows them."""
    groups, flows, initial, forces = states // 4, {}, {}, {}
    for i, row in enumerate(contacts(groups)):
        S, E, I, R = (f"{letter}{tag}_{i}" for letter in "SEIR")
        forces[f"force{i}"] = " + ".join(f"{c}*I{tag}_{j}" for j, c in enumerate(row))
        flows |= {f"{S} -> {E}": f"beta*{S}*force{i}", f"{E} -> {I}": f"sigma*{E}"}
        flows[f"{I} -> {R}"] = f"gamma*{I}"
        initial |= {S: 1, E: 0, I: 1e-3 * (1 + i / groups), R: 0}
    rates = {"beta": 0.6, "sigma": 0.3, "gamma": 0.2}
    return fl.Model(flows=flows, definitions=forces, parameters=rates, initial=initial)


def ages_as_model(fl: Any, states: int) -> Task:
    model = ages_model(fl, states)
    model.solve((0, 1e-3))  # compiles it
    return lambda: model.solve((0, 150), fl.Caputo(0.9)).y[:, -1]


def ages_as_function(fl: Any, states: int) -> Task:
    matrix = contacts(states // 4)
    y0 = np.outer([1, 0, 1e-3, 0], np.ones(len(matrix)))
    y0[2] *= 1 + np.arange(len(matrix)) / len(matrix)

    def f(t: float, y: np.ndarray) -> np.ndarray:
        S, E, I, _ = y.reshape(4, -1)
        new = 0.6 * S * (matrix @ I)
        return np.concatenate([-new, new - 0.3 * E, 0.3 * E - 0.2 * I, 0.2 * I])

    return lambda: fl.solve(f, (0, 150), y0.ravel(), fl.Caputo(0.9)).y[:, -1]


def first_solve(fl: Any) -> Task:
    tags = itertools.count()

    def task() -> Any:
        sympy.core.cache.clear_cache()
        return ages_model(fl, 100, f"n{next(tags)}").solve((0, 150), fl.Caputo(0.9)).y[:, -1]

    return task


def single(fl: Any, key: str, order: float, end: float, rtol: float) -> Task:
    options = {"rtol": rtol, "atol": 1e-3 * rtol}
    if not key:
        return lambda: fl.solve(lambda t, y: -y, (0, end), 1, fl.Caputo(order), **options).y[:, -1]
    model = fl.load_model(key)
    return lambda: model.solve((0, end), fl.Caputo(order), **options).y[:, -1]


class Work(NamedTuple):
    """`agreement` is how far the two results may differ, relative to the largest number."""

    task: Callable[[Any], Task]
    target: float
    rounds: int = 2
    agreement: float = 1e-5


def _with(function: Callable[..., Task], *arguments: Any) -> Callable[[Any], Task]:
    return lambda fl: function(fl, *arguments)


WORK = {
    "Sweep of 1,000 members of B": Work(_with(sweep, "svir", "Caputo", 0.9, 200), 8),
    "The same sweep, Caputo-Fabrizio": Work(_with(sweep, "svir", "CaputoFabrizio", 0.9, 200), 8),
    "The same sweep, Atangana-Baleanu": Work(_with(sweep, "svir", "AtanganaBaleanu", 0.9, 200), 8),
    "Sweep of 1,000 members of C": Work(_with(sweep, "siqrv", "Caputo", 0.97, 80), 8),
    "Sweep in which 4% are hard or fail": Work(hard_sweep, 1, agreement=1e-4),
    "Sweep in which every member has its own switch": Work(switched_sweep, 0.8),
    "Sobol indices of a value of B, 896 solves": Work(sobol, 6),
    "Fit of four values, the order among them": Work(fit, 2.5, 3, 1e-4),
    "Bootstrap of that fit, 200 samples": Work(bootstrap, 6, agreement=2e-2),
    "Age groups, 100 states, as a `Model`": Work(_with(ages_as_model, 100), 10, 3),
    "Age groups, 300 states, as a `Model`": Work(_with(ages_as_model, 300), 20),
    "Age groups, 100 states, as a function": Work(_with(ages_as_function, 100), 10, 3),
    "Age groups, 300 states, as a function": Work(_with(ages_as_function, 300), 20),
    "First solve of the 100-state `Model`, from its text": Work(first_solve, 5),
    "One solve of A": Work(_with(single, "", 0.7, 10, 1e-3), 1, 200),
    "One solve of B": Work(_with(single, "svir", 0.9, 200, 1e-5), 1, 200),
    "One solve of C": Work(_with(single, "siqrv", 0.97, 80, 1e-3), 1, 100),
}


def against_release(folder: Path, word: str = "") -> Iterator[Row]:
    released = first_release(folder / "released")
    for name, work in WORK.items():
        if word.lower() not in name.lower():
            continue
        results: list[Any] = []
        with warnings.catch_warnings(action="ignore"):
            tasks = [partial(_keep, work.task(fl), results) for fl in (released, fraclib)]
            then, now = best_times(*tasks, rounds=work.rounds)
        old, new = np.array(results[:2])
        if not np.abs(new - old).max() <= work.agreement * np.abs(old).max():
            raise AssertionError(f"{name}: the results differ by {np.abs(new - old).max():g}")
        yield name, f"{then / now:.3g}× ({_shown(then)} to {_shown(now)})", f"≥ {work.target:g}×"


def working_memory() -> Iterator[Row]:
    """The solves behind Sobol indices keep one number each, so all else is working memory."""
    model = fraclib.load_model("svir")

    def output(member: Any) -> float:
        return float(member.solve((0, 200), fraclib.Caputo(0.9)).y[3, -1])

    def run(members: int) -> Any:
        rates = np.linspace(0.03, 0.06, members)
        return outputs_of(output, (model.replace({"alpha": rate}) for rate in rates))

    run(2)  # compiles the model
    few, many = (peak_memory(partial(run, members)) for members in (1024, 16_384))
    result = f"{many / few:.2f}× ({few / 1e6:.0f} MB to {many / 1e6:.0f} MB)"
    yield "Peak memory of 16,384 solves over that of 1,024", result, "≤ 2×"


def _keep(task: Task, results: list[Any]) -> None:
    results.append(np.array(task()))


def _shown(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1e3 * seconds:.3g} ms"


if __name__ == "__main__":
    for row in against_release(Path("build/benchmark"), *sys.argv[1:2]):
        print(*row, sep=" | ", flush=True)
