"""A paper's claims, their verdicts, and the file that holds them."""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

VERSION = 1
VERDICTS = ("confirmed", "corrected", "refuted", "untestable")
MARKS = {"confirmed": "✔", "corrected": "✎", "refuted": "✘", "untestable": "?"}
BASES = ("symbolic", "numerical", "sampled")


@dataclass(frozen=True)
class Claim:
    """`basis` tells the kind of evidence, and is empty where nothing could be computed."""

    paper: str
    id: str
    where: str
    claim: str
    verdict: str
    evidence: str
    basis: str = ""


def verdict(holds: Any, holds_corrected: Any = False) -> str:
    """Confirmed if it holds as printed, else corrected if it holds after a change, else refuted."""
    for test in (holds, holds_corrected):
        if not isinstance(getattr(test, "agrees", test), bool | np.bool_):
            raise TypeError(f"a verdict needs a test that is True or False, not {test!r}")
    return "confirmed" if holds else "corrected" if holds_corrected else "refuted"


def write(path: Path, claims: Iterable[Claim], **more: Any) -> None:
    """Save claims as {"version": 1, "claims": [...]}."""
    content = {"version": VERSION, "claims": [asdict(claim) for claim in claims], **more}
    path.write_text(json.dumps(content, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")


def read(path: Path) -> list[Claim]:
    """The claims in a file that `write` saved; none if there is no file."""
    if not path.exists():
        return []
    try:
        content = json.loads(path.read_text(encoding="utf-8-sig"))
        if content["version"] != VERSION:
            raise ValueError(f"it has version {content['version']!r}; this fraclib reads {VERSION}")
        return [Claim(**fields) for fields in content["claims"]]
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(f"{path} is not a claims file: {error}") from None


def tally(claims: Iterable[Claim]) -> Mapping[str, Mapping[str, int]]:
    """{paper: {verdict: count}}."""
    counts: dict[str, dict[str, int]] = {}
    for claim in claims:
        counts.setdefault(claim.paper, dict.fromkeys(VERDICTS, 0))[claim.verdict] += 1
    return counts


def scorecard(claims: Iterable[Claim]) -> str:
    """The count of each verdict by paper, as a Markdown table that also reads as plain text."""
    counts = {paper: [*row.values()] for paper, row in tally(claims).items()}
    if len(counts) > 1:
        counts["all"] = np.sum([*counts.values()], axis=0).tolist()
    width = max(map(len, ["paper", *counts]))
    heads = [*VERDICTS, "claims"]
    lines = [
        ["paper".ljust(width), *heads],
        ["-" * width, *("-" * (len(h) - 1) + ":" for h in heads)],
    ]
    for paper, row in counts.items():
        cells = (str(n).rjust(len(head)) for n, head in zip([*row, sum(row)], heads, strict=True))
        lines.append([paper.ljust(width), *cells])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def anchor(claim: Claim) -> str:
    """The id of a claim's evidence in its page."""
    return f"claim-{claim.id}"


def escape(text: str) -> str:
    """Text that Markdown shows as it is."""
    safe = re.sub(r"([\\`*_\[\]|$~])", r"\\\1", " ".join(text.split()))
    return safe.replace("&", "&amp;").replace("<", "&lt;")
