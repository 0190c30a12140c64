"""Pickles one of each public kind of object. At a release, run `python write.py COMMIT.zip`.

A case makes an object and uses it. The archive holds each pickle and, in record.json, what using it
gave at that release. A case that the release could not make or pickle is listed there as absent.
"""

import importlib
import json
import pickle
import pkgutil
import sys
import warnings
import zipfile
from importlib.metadata import version
from pathlib import Path

import numpy as np

import fraclib as fl
import fraclib.workbook

QUIET = {"jobs": 1, "progress": False}
TIMES = [0.3, 1.7, 4]
IN_BED = [3, 8, 26, 76, 225, 298, 258, 233, 189, 128]
NEW_CASES = [2, 9, 24, 77, 160, 205, 128, 60, 29, 13]
FREE = {"beta": (0.1, 5), "gamma": (0.05, 2)}
PARTS = ["", ".operators", ".solvers", ".models", ".analysis", ".cases", ".fitting", ".figures"]
PARTS += [".runner", ".site"]
CASES = {}


def case(name, make, use):
    CASES[name] = make, use


def decay(operator, **options):
    return fl.solve(lambda t, y, *past: -sum(past, y), (0, 4), 1, operator, rtol=1e-4, **options)


def sirs():
    return fl.Model(
        flows={"S -> I": "force*S", "I -> R": "gamma*I", "R -> S": "w*R"},
        definitions={"force": "beta*I/N"},
        parameters={"beta": {"value": 0.6, "source": "a guess"}, "gamma": 0.2, "w": 0.1, "N": 1000},
        initial={"S": 999, "I": 1, "R": 0},
        infected=["I"],
        variants={"slow": {"description": "Half the contacts.", "parameters": {"beta": 0.3}}},
        name="sirs",
    )


def scalar(rate, **options):
    return fl.Model({"y": rate}, {"k": 1, "c": 2, **options}, {"y": 1})


def school():
    flows = {"S -> I": "beta*S*I/763", "I -> R": "gamma*I"}
    return fl.Model(
        flows=flows, parameters={"beta": 1.5, "gamma": 0.5}, initial={"S": 762, "I": 1, "R": 0}
    )


def fit_in_bed(free=FREE, **options):
    options = {"starts": 1, "progress": False, **options}
    return fl.fit(school(), range(1, 11), {"I": IN_BED}, free, **options)


def fit_new_cases(loss, **options):
    model, observed = school().with_counter("C", "beta*S*I/763"), {"C": NEW_CASES}
    options = {"incidence": "C", "starts": 1, "progress": False, **options}
    return fl.fit(model, range(1, 11), observed, FREE, loss=loss, **options)


def used(fit):
    """The fit with its caches filled."""
    use_fit(fit)
    if hasattr(fit, "simulate"):
        fit.simulate([11], method="curvature")
    return fit


def raised(task):
    try:
        task()
    except (ValueError, RuntimeError) as error:
        return error


def use_operator(operator):
    return [operator.derivative([0, 1, 4], [0, 1, 2])[1:], operator.integral([1, 2], [0, 1])]


def use_solution(found):
    parts = [found.jump, found.markov, found.iterates, *found.t_events]
    facts = found.to_frame().shape, found.peak(found.names[0])[1], found.steps, found.operator.order
    return [found(TIMES), found.y[:, -1], *facts, *(part for part in parts if part is not None)]


def use_model(model):
    assert model.latex() and len(model.table()) and shown(model)
    name, value = next(iter(model.parameters.items()))
    copies = [model, model.replace({name: 1.1 * value}), *map(model.variant, model.variants)]
    return [copy.solve((0, 4), fl.Caputo(0.9), rtol=1e-8)(TIMES) for copy in copies]


def use_epidemic(model):
    return [*use_model(model), fl.r0(model), len(fl.equilibria(model))]


def use_fit(fit):
    band = fit.forecast([11, 12], samples=8).to_numpy()
    assert np.isfinite(band).all() and shown(fit)
    values = [*fit.parameters.values()], fit.aic, fit.spread or 0, fit.model.solve((0, 4))(4)
    return [*values, fit.predict([2.5, 12]), fit.residuals, fit.observed, [*fit.intervals.values()]]


def use_equilibria(found):
    assert shown(found) and shown(found[0])
    return [
        [*one.state.values(), *np.sort(np.abs(one.eigenvalues)), one.is_stable(fl.Caputo(0.9))]
        for one in found
    ]


def use_sweep(found):
    return [found.to_frame(), found["y"].fillna(0), found.solutions[0](0.5), [*found.failures]]


def shown(item):
    """Whether it prints, as text and in a notebook."""
    hooks = [getattr(item, f"_repr_{kind}_", None) for kind in ("html", "markdown", "latex")]
    for hook in filter(None, hooks):
        hook()
    return bool(str(item) and repr(item))


def use_check(check):
    assert shown(check)
    return [bool(check)]


def use_next_generation(found):
    assert shown(found)
    return [found.F, found.V, found.r0]


def a_report():
    report = fl.Report("example")
    report.claim("ends", "Section 5", "It ends.", holds=True, evidence="It does.")
    return report


def public_names():
    """Functions and classes, which a pickle holds by the name of their own module."""
    for part in PARTS:
        module = importlib.import_module(f"fraclib{part}")
        for name in module.__all__:
            if callable(item := getattr(module, name)):
                yield f"fraclib{part}:{name}", item


def use_names(items):
    return [[item is pkgutil.resolve_name(path) for path, item in items.items()]]


def lyapunov(function):
    return fl.check_lyapunov(scalar("c - k*y"), function, {"y": "c/k"})


for name, make in {
    "Caputo": lambda: fl.Caputo(0.7),
    "CaputoFabrizio": lambda: fl.CaputoFabrizio(0.7, initial="continuous"),
    "AtanganaBaleanu": lambda: fl.AtanganaBaleanu(0.7, normalization=1.1, time_scale=2),
    "RiemannLiouville": lambda: fl.RiemannLiouville(0.7),
    "GrunwaldLetnikov": lambda: fl.GrunwaldLetnikov(0.7),
}.items():
    case(name, make, use_operator)

for name, make in {
    "adaptive": lambda: decay(fl.Caputo(0.7)),
    "jump": lambda: decay(fl.AtanganaBaleanu(0.7), t_eval=[1, 4], breakpoints=[2]),
    "events": lambda: decay(fl.Caputo(1), events=lambda t, y: y[0] - 0.5),
    "slopes": lambda: decay(fl.Caputo(1.5), dy0=0),
    "delay": lambda: decay(fl.Caputo(0.9), delays=3),
    "singular": lambda: fl.solve(lambda t, y: -y * t**-0.1, (0, 4), 1, fl.Caputo(0.9), rtol=1e-4),
    "l1": lambda: decay(fl.Caputo(0.7), method="l1", step=0.25),
    "euler": lambda: decay(fl.Caputo(0.7), method="euler", step=0.25),
    "corrector": lambda: decay(fl.Caputo(0.7), method="predictor-corrector", step=0.25),
    "laplace": lambda: decay(fl.Caputo(0.7), method="laplace", step=0.5, iterations=2),
}.items():
    case(f"solution-{name}", make, use_solution)

case("model", sirs, use_epidemic)
case("model-paper", lambda: fl.load_model("svir"), use_model)
case("model-variant", lambda: sirs().variant("slow").replace({"gamma": 0.1}), use_epidemic)
case("model-step", lambda: scalar("-k*y*step(t - c) + max(y, c)"), use_model)
case("model-delay", lambda: scalar("-k*y(t - c)"), use_model)
case("model-formula", lambda: scalar("-r*y", r="k/c"), use_model)
CHOICES = "piecewise(-k*y, (t < c and t >= 1) or t == 9, -y, t > 3 and t != 8, y, t <= 0.5, 1)"
case("model-cases", lambda: scalar(f"{CHOICES} + floor(t/c)"), use_model)

RATES = {"k": [0.5, 0.6, 0.7, 0.8, 0.9, -9]}
case(
    "sweep",
    lambda: fl.sweep(scalar("-k*y^2"), (0, 1), RATES, t_eval=[0.5, 1], rtol=1e-3, **QUIET),
    use_sweep,
)

case("fit", fit_in_bed, use_fit)
case("fit-used", lambda: used(fit_in_bed()), use_fit)
case("fit-wide", lambda: fit_in_bed({"beta": (0, 1e4), "gamma": (1e-6, 1e3)}), use_fit)
case("fit-order", lambda: fit_in_bed({"beta": (0.1, 5), "order": (0.5, 1)}), use_fit)
case(
    "fit-negative",
    lambda: fl.fit(
        scalar("k*y").replace({"k": -1}),
        [1, 2, 3, 4],
        {"y": [0.61, 0.36, 0.23, 0.13]},
        {"k": (-5, -0.01)},
        starts=1,
        progress=False,
    ),
    use_fit,
)
case("fit-poisson", lambda: fit_new_cases("poisson"), use_fit)
case("fit-negative-binomial", lambda: fit_new_cases("negative-binomial"), use_fit)
case("fit-autocorrelated", lambda: used(fit_in_bed(autocorrelated=True)), use_fit)
case(
    "fit-weekdays",
    lambda: fl.fit(
        scalar("-k*y"),
        range(1, 22),
        {"y": [(0.9**day) * (1 - 0.3 * (day % 7 == 0) + 0.02 * (day % 3)) for day in range(1, 22)]},
        {"k": (0.01, 1)},
        weekdays=True,
        starts=1,
        progress=False,
    ),
    use_fit,
)

case("equilibria", lambda: fl.equilibria(sirs()), use_equilibria)
case("equilibria-delay", lambda: fl.equilibria(scalar("k*y*(1 - y(t - c))")), use_equilibria)
case("next-generation", lambda: fl.next_generation(sirs()), use_next_generation)
case("r0-formula", lambda: fl.r0_formula(sirs()), lambda r0: [len(r0.free_symbols)])
case("audit", lambda: fl.audit(fl.load_model("seiqhrm")), lambda a: [*use_check(a), len(a)])
case("formula-right", lambda: fl.check_formula(sirs(), "beta/gamma", "beta/gamma"), use_check)
case("formula-wrong", lambda: fl.check_formula(sirs(), "beta/w", "beta/gamma"), use_check)
case("equilibrium", lambda: fl.check_equilibrium(sirs(), {"S": "N", "I": 1, "R": 0}), use_check)
case("lyapunov-proved", lambda: lyapunov("(y - c/k)^2"), use_check)
case("lyapunov-refuted", lambda: lyapunov("(y - c/k)^3"), use_check)
case(
    "bifurcation",
    lambda: fl.bifurcation(sirs(), "beta", [0.1, 0.5]),
    lambda branches: [branches["I"], branches["beta"]],
)
case(
    "branch-points",
    lambda: fl.bifurcation(sirs(), "beta", [0.1, 0.5]).by_r0(),
    lambda branches: [branches.points["R0"]],
)
case(
    "parameter-map",
    lambda: fl.parameter_map(sirs(), {"beta": (0.1, 1), "gamma": (0.1, 0.5)}, points=4),
    lambda found: [found.values],
)
case("samples", lambda: [*fl.sample_models(sirs(), 2)], lambda models: [*map(fl.r0, models)])

case("solver-error", lambda: raised(lambda: decay(fl.Caputo(0.5), max_steps=1)), lambda e: [e.t])
case("model-error", lambda: raised(lambda: scalar("9^9^9^9")), lambda e: [len(e.args)])
case("workbook", lambda: fl.workbook.Workbook(Path("/")), lambda book: [len(book.root.parts)])
case("report", a_report, lambda report: [len(report.claims)])
case("public-names", lambda: dict(public_names()), use_names)


def numbers(parts):
    """What a case's use gave, as one flat list for each part."""
    return [np.asarray(part, dtype=float).ravel().tolist() for part in parts]


def write(path):
    libraries = {name: version(name) for name in ("numpy", "pandas", "sympy")}
    record = {"libraries": libraries, "results": {}, "absent": {}}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, (make, use) in CASES.items():
            try:
                data = pickle.dumps(make())
                record["results"][name] = numbers(use(pickle.loads(data)))
            except Exception as error:
                record["absent"][name] = type(error).__name__
                print(f"{name}: {error!r}")
            else:
                archive.writestr(f"{name}.pickle", data)
        archive.writestr("record.json", json.dumps(record, indent=1))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    write(sys.argv[1])
