"""Ways to write one model otherwise. Each changes a `Spelling`, so that they can be combined."""

import re
from dataclasses import dataclass, field, replace

import sympy as sp

import fraclib as fl

SIZES = ("N", "H")  # of populations
NAME = re.compile(r"(?<![\w.])[A-Za-z]\w*")


@dataclass
class Spelling:
    """A model's texts, with the `old` name of each renamed one and the people in a `unit`."""

    equations: dict
    flows: dict
    definitions: dict
    parameters: dict
    initial: dict
    infected: list
    auxiliary: list
    old: dict = field(default_factory=dict)
    unit: int = 1

    @classmethod
    def of(cls, model):
        texts = (model._texts[part] for part in ("equations", "flows", "definitions"))
        return cls(*texts, {**model.parameters}, {**model.initial}, model.infected, model.auxiliary)

    def model(self):
        equations = {s: self.equations[s] for s in self.initial if s in self.equations}
        others = {k: v for k, v in vars(self).items() if k not in ("equations", "old", "unit")}
        return fl.Model(equations, **others)

    def rewritten(self, change):
        """With `change` applied to the text of each formula."""
        parts = ("equations", "flows", "definitions")
        return replace(
            self, **{p: {k: change(str(x)) for k, x in vars(self)[p].items()} for p in parts}
        )

    def with_words(self, words):
        return self.rewritten(lambda text: _with_words(text, words))


def _with_words(text, words):
    return NAME.sub(lambda name: words.get(name[0], name[0]), text)


def rename(spelling, rng):
    names = [*spelling.initial, *spelling.parameters, *spelling.definitions]
    new = {name: f"x{i}" for name, i in zip(names, rng.permutation(len(names)), strict=True)}
    changed = spelling.with_words(new)
    for part in ("equations", "flows", "definitions", "parameters", "initial"):
        setattr(changed, part, {_with_words(k, new): x for k, x in vars(changed)[part].items()})
    changed.infected = [new[state] for state in changed.infected]
    changed.auxiliary = [new[state] for state in changed.auxiliary]
    changed.old = {new[name]: spelling.old.get(name, name) for name in names}
    return changed


def reorder(spelling, rng):
    def shuffled(table):
        return {key: table[key] for key in rng.permutation([*table]).tolist()}

    initial, flows = shuffled(spelling.initial), shuffled(spelling.flows)
    infected = [state for state in initial if state in spelling.infected]
    return replace(spelling, initial=initial, flows=flows, infected=infected)


def inline_rates(spelling, rng, share=0.5):
    """Some parameters as their numbers."""
    chosen = [k for k in spelling.parameters if rng.random() < share]
    changed = spelling.with_words({k: repr(spelling.parameters[k]) for k in chosen})
    return replace(
        changed, parameters={k: x for k, x in changed.parameters.items() if k not in chosen}
    )


def inline_definitions(spelling, _):
    for name in spelling.definitions:
        spelling = spelling.with_words({name: f"({spelling.definitions[name]})"})
    return replace(spelling, definitions={})


def as_equations(spelling, _):
    equations = {state: str(spelling.equations.get(state, "0")) for state in spelling.initial}
    for arrow, rate in spelling.flows.items():
        for sign, state in zip("-+", map(str.strip, arrow.split("->")), strict=True):
            if state:
                equations[state] += f" {sign} ({rate})"
    return replace(spelling, equations=equations, flows={})


def as_flows(spelling, _):
    flows = {f"{f.source or ''} -> {f.target or ''}": str(f.rate) for f in spelling.model().flows}
    return replace(spelling, equations={}, flows=flows)


def rescale(spelling, rng, unit=8):
    changed = inline_definitions(spelling, rng)
    sizes = {k: x / unit for k, x in changed.parameters.items() if changed.old.get(k, k) in SIZES}
    changed = changed.with_words({name: f"({unit}*{name})" for name in [*changed.initial, *sizes]})
    changed.parameters = changed.parameters | sizes
    initial = {state: y / unit for state, y in changed.initial.items()}
    return replace(
        changed.rewritten(lambda x: f"({x})/{unit}"), initial=initial, unit=unit * changed.unit
    )


def _by_sympy(function):
    def change(spelling, _):
        read = spelling.model().expression
        return replace(spelling.rewritten(lambda x: str(function(read(x)))), definitions={})

    return change


expand, factor = _by_sympy(sp.expand), _by_sympy(sp.factor)
