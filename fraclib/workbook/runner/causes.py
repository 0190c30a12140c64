"""The likely causes of a drift: how a run's inputs and packages differ from the baseline's."""

from collections.abc import Iterator, Mapping
from typing import Any

from ...locate import Workbook
from .. import baseline, results
from .compare import listed

LONGEST_VALUE = 30  # characters; a longer formula is named but not quoted


def causes(workbook: Workbook, key: str, run: Mapping[str, Any]) -> list[str]:
    """The lines that open a drift report. `run` has the form of baseline.json."""
    if results.drafts(workbook.expected(key)):
        return ["cause: a refresh was killed before it had stored everything; run it again"]
    try:
        then = baseline.read(workbook, key)
    except ValueError as error:
        return [f"cause unknown: {error}"]
    if not then:
        return ["cause unknown: the expected results do not record their inputs or packages"]
    found = [*_changed_inputs(run, then, f"notebooks/{key}.ipynb")]
    if packages := [*_changes(run["versions"], then["versions"])]:
        found.append(f"package versions changed: {', '.join(packages)}")
    return [f"cause: {line}" for line in found] or [
        "cause unknown: no input or package version differs from the baseline's. Look for "
        "unseeded randomness, edited library code or edited expected results"
    ]


def _changed_inputs(
    run: Mapping[str, Any], then: Mapping[str, Any], notebook: str
) -> Iterator[str]:
    new, old = run["inputs"], then["inputs"]
    changed = []
    for name in (name for name in new if name in old):
        if new[name]["sha256"] == old[name]["sha256"]:
            continue
        values = new[name].get("values"), old[name].get("values")
        if name == notebook:
            name, values = f"the code in {name}", (run["settings"], then["settings"])
        if details := [*_changes(*values)] if all(values) else []:
            yield f"{name} changed: {listed(details)}"
        else:
            changed.append(name)
    groups = {
        "changed": changed,
        "is a new input": [name for name in new if name not in old],
        "is no longer read": [name for name in old if name not in new],
    }
    yield from (f"{listed(names)} {verb}" for verb, names in groups.items() if names)


def _changes(now: Mapping[str, str], then: Mapping[str, str]) -> Iterator[str]:
    """Each entry that differs, with both values where they are short."""
    for name in {**then, **now}:
        if name not in now or name not in then:
            yield f"{name} was {'added' if name in now else 'removed'}"
        elif now[name] != then[name]:
            short = max(len(str(now[name])), len(str(then[name]))) <= LONGEST_VALUE
            yield f"{name} from {then[name]} to {now[name]}" if short else name
