"""`make benchmark`: every speed figure in docs/performance.md, as ratios within one run."""

import cProfile
import platform
import pstats
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from peers import PROBLEMS, Problem
from throughput import against_first_release, against_last_release, working_memory
from timing import Row, best_times, peak_memory

import fraclib as fl
from fraclib.figures.style import finish, panels, share_legend
from fraclib.locate import Workbook
from fraclib.operators import OPERATORS

RTOLS = 10.0 ** -np.arange(2, 9)


def loosest(errors: list[float], target: float) -> float:
    """The loosest rtol that meets the target as all tighter ones do, so luck does not count."""
    return float(RTOLS[np.maximum.accumulate(errors[::-1])[::-1] <= target][0])


def against_peers(key: str, problem: Problem, ax: Any) -> Iterator[Row]:
    errors = [problem.error(problem.fraclib(rtol)) for rtol in RTOLS]
    steps = [problem.steps // k for k in (8, 4, 2, 1)]
    peer_errors = [problem.error(problem.pycaputo(n)) for n in steps]
    quick = [*(partial(problem.fraclib, r) for r in RTOLS), problem.lsoda]
    slow = [partial(problem.pycaputo, n) for n in steps]
    turns = [best_times(*quick, rounds=8) + best_times(*slow, rounds=1) for _ in range(8)]
    least = np.min(turns, axis=0)
    ours, lsoda, theirs = least[: len(RTOLS)], least[len(RTOLS)], least[len(quick) :]
    ax.plot(errors, 1e3 * np.array(ours), "o-", color="#0072B2", label="fraclib")
    ax.plot(peer_errors, 1e3 * np.array(theirs), "s-", color="#D55E00", label="pycaputo")
    ax.axhline(1e3 * lsoda, color="0.4", linestyle="--", label="LSODA at order 1")
    finish(ax, "relative error", "time (ms)", log_x=True, log_y=True)

    i = RTOLS.tolist().index(loosest(errors, problem.target))
    yield (
        f"{key}: faster than pycaputo",
        f"{theirs[-1] / ours[i]:.0f}× ({1e3 * ours[i]:.1f} ms at rtol {RTOLS[i]:.0e}, error "
        f"{errors[i]:.0e}; {1e3 * theirs[-1]:.0f} ms, error {peer_errors[-1]:.0e})",
        {"A": "≥ 300×", "B": "≥ 150×", "C": "≥ 80×"}[key],
    )
    if key != "A":
        yield f"{key}: time over LSODA at order 1", f"{ours[i] / lsoda:.2f}×", "≤ 1.5×"


def operators() -> Iterator[Row]:
    problem, tasks = PROBLEMS["B"], []
    for operator in (kind(problem.order) for kind in OPERATORS):
        reference = problem.fraclib(1e-12, operator)
        errors = [problem.error(problem.fraclib(rtol, operator), reference) for rtol in RTOLS]
        tasks.append(partial(problem.fraclib, loosest(errors, problem.target), operator))
    caputo, *others = best_times(*tasks)
    for kind, seconds in zip(OPERATORS[1:], others, strict=True):
        yield f"B: {kind.name} over Caputo", f"{seconds / caputo:.2f}×", "≤ 1.5×"


def scaling() -> Iterator[Row]:
    def forced(n: int) -> Any:
        return fl.solve(lambda t, y: np.sin(t) - y, (0, n / 10), 0, fl.Caputo(0.8))

    def fixed(method: str, n: int) -> Any:
        return PROBLEMS["B"].model.solve((0, 200), fl.Caputo(0.9), method=method, step=200 / n)

    def samples(n: int) -> Any:
        t = np.linspace(0, 1, 10 * n) ** 1.5
        return fl.Caputo(0.5).derivative(np.sin(t), t)

    for name, task in [
        ("the span of a forced oscillation", forced),
        ("the steps of L1", partial(fixed, "l1")),
        ("the steps of the predictor-corrector", partial(fixed, "predictor-corrector")),
        ("the samples of a derivative, to a million", samples),
    ]:
        pair = partial(task, 10_000), partial(task, 100_000)
        (short, long), (less, more) = best_times(*pair, rounds=3), map(peak_memory, pair)
        result = f"{long / short:.1f}× time ({long:.1f} s), {more / less:.1f}× memory"
        yield f"Ten times {name}", result, "≤ 13×"


def sparse_models() -> Iterator[Row]:
    """A ring of SIR patches. Each run has other names, so that it finds nothing in a cache."""

    def seconds(analysis: Any, patches: int, run: str) -> float:
        flows, initial = {}, {}
        for i in range(patches):
            S, I, R, neighbour = (
                f"{x}{run}{k % patches}" for x, k in zip("SIRI", [i, i, i, i + 1], strict=True)
            )
            flows |= {f"-> {S}": "1000*m", f"{S} -> {I}": f"b*{S}*({I} + 0.1*{neighbour})/1000"}
            flows |= {f"{I} -> {R}": f"g*{I}"} | {f"{x} ->": f"m*{x}" for x in (S, I, R)}
            initial |= {S: 999, I: 1, R: 0}
        values = {"b": 0.5, "g": 0.2, "m": 0.001}
        model = fl.Model(None, values, initial, flows=flows, infected=[*initial][1::3])
        start = time.process_time()
        analysis(model)
        return time.process_time() - start

    for analysis in (fl.r0, fl.audit):
        name = analysis.__name__
        small, large = (
            min(seconds(analysis, n, f"{name}_{n}{run}") for run in "abc") for n in (10, 100)
        )
        result = f"{large / small:.1f}× time ({large:.1f} s)"
        yield f"Ten times the states in `{name}`, to 300", result, "≤ 15×"


def imports() -> Iterator[Row]:
    lines = "from fraclib import solve", "from scipy.integrate import solve_ivp"
    commands = ([sys.executable, "-c", line] for line in lines)
    tasks = (partial(subprocess.run, command, check=True) for command in commands)
    ours, scipy = best_times(*tasks, rounds=7, wall=True)
    yield "Importing `solve` over importing `solve_ivp`", f"{ours / scipy:.2f}×", "≤ 1.5×"


def sliders() -> Iterator[Row]:
    medians = []
    for key in Workbook.built_in().models():
        slider, times = fl.explore(fl.load_model(key)).controls["order"], []
        for order in np.linspace(0.7, 0.99, 15):
            times += best_times(partial(setattr, slider, "value", order), rounds=1)
        medians.append(1e3 * np.median(times))
    result = f"{min(medians):.0f} to {max(medians):.0f} ms"
    yield "Slider move, median for each paper's model", result, "< 200 ms"


def studies() -> Iterator[Row]:
    """Five runs of a notebook in a study, over one plain run of it. Both start the command."""
    with tempfile.TemporaryDirectory() as folder:
        for key, varied in [
            ("svir", "order 1 0.9 0.8 0.7 0.6"),
            ("svir", "alpha 0.05 0.1 0.15 0.2 0.25"),
            ("siqrv", "eta3 0.001 0.002 0.003 0.004 0.006"),
            ("seiqhrm", "order 0.9 0.8 0.7 0.6 0.5"),
            ("seiqrv", "zeta2 0.03 0.06 0.1 0.15 0.2"),
            ("sewqrv", "q 0.1 0.15 0.2 0.25 0.3"),
        ]:
            commands = f"study {key} --vary {varied}", f"reproduce {key} --no-site"
            lines = ([sys.executable, "-m", "fraclib", *c.split(), "-o", folder] for c in commands)
            tasks = (
                partial(subprocess.run, line, check=True, capture_output=True) for line in lines
            )
            five, one = best_times(*tasks, rounds=1, wall=True)
            name = f"Five values of {varied.split()[0]} in {key}, over one run"
            yield name, f"{five / one:.2f}× ({five:.0f} s, {one:.0f} s)", "≤ 2×"


def profile() -> Iterator[Row]:
    with cProfile.Profile() as profiler:
        for _ in range(100):
            PROBLEMS["B"].fraclib(1e-5)
    spent: dict[str, float] = {}
    for (_, _, name), (*_, cumulative, _) in pstats.Stats(profiler).stats.items():  # type: ignore[attr-defined]
        spent[name] = max(spent.get(name, 0), cumulative)
    model = spent["rates"] + spent["jacobians"]
    parts = {
        "f and its Jacobian": model,
        "Newton's linear algebra": spent["solve_stages"] - model,
        "history, error estimate and step choice": spent["_step_to_stop"] - spent["solve_stages"],
        "set-up and result": spent["fraclib"] - spent["_step_to_stop"],
    }
    shares = ", ".join(f"{name} {part / spent['fraclib']:.0%}" for name, part in parts.items())
    yield "B: where the time goes, under cProfile", shares, ""


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    axes = panels([f"{key}: {problem.title}" for key, problem in PROBLEMS.items()])
    parts = [against_peers(*item, ax) for item, ax in zip(PROBLEMS.items(), axes, strict=True)]
    lines = ["| Measure | Result | Target |", "|---|---|---|"]
    print(*lines, sep="\n")
    parts += [operators(), scaling(), sparse_models(), imports(), sliders(), studies(), profile()]
    parts += [against_first_release(folder), working_memory(), against_last_release(folder)]
    for part in parts:
        for row in part:
            lines.append(f"| {' | '.join(row)} |")
            print(lines[-1], flush=True)
    figure: Any = axes[0].figure
    share_legend(figure)
    figure.savefig(folder / "work_precision.png", dpi=100, metadata={"Software": None})
    lines += ["", f"Python {platform.python_version()} on {platform.machine()}, one thread."]
    (folder / "results.md").write_text("\n".join(lines) + "\n", encoding="utf-8")
    print(f"\nThe table and the work-precision diagram are in {folder}")


if __name__ == "__main__":
    main(Path("build/benchmark"))
