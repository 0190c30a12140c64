"""Claims as a reader sees them, in Markdown: one verdict, the errata, and a paper's summary."""

from collections.abc import Iterable, Mapping, Sequence

from ..analysis.formatting import escape, table
from .claims import (
    FAILING,
    MARKS,
    SEVERITIES,
    UNWEIGHED,
    Claim,
    anchor,
    by_cause,
    gravity,
    scorecard,
)
from .statements import Statement


def label(claim: Claim) -> str:
    """The verdict with its mark and any severity: "✎ corrected (misprint)"."""
    weight = f" ({claim.severity})" if claim.severity else ""
    return f"{MARKS[claim.verdict]} {claim.verdict}{weight}"


def box(claim: Claim, formulas: str = "") -> str:
    """A claim with its verdict and evidence, as a quotation. `formulas` is Markdown."""
    verdict = f"**{MARKS[claim.verdict]} {claim.verdict.capitalize()}**"
    if claim.severity:
        verdict += f" ({claim.severity}: {SEVERITIES[claim.severity]})"
    parts = [f"{verdict}. {escape(claim.where)}: *{escape(claim.claim)}*"]
    if claim.note:
        parts.append(f"**Note.** {escape(claim.note)}")
    if claim.reading:
        parts.append(f"**Our reading.** {escape(claim.reading)}")
    heading = f"Evidence ({claim.basis})" if claim.basis else "Why"
    parts += [f"**{heading}.** {escape(claim.evidence)}", formulas]
    if claim.cause:
        parts.append(f"**Cause.** {escape(claim.cause)}")
    lines = "\n\n".join(filter(None, parts)).splitlines()
    return f'<a id="{anchor(claim)}"></a>\n\n' + "\n".join(f"> {line}".rstrip() for line in lines)


def errata(statements: Mapping[str, Statement], judged: Mapping[str, Claim]) -> str:
    """The corrected claims, and the other misprints and gaps, one row for each cause.

    A claim that has no verdict yet is listed if its wording calls it a misprint or a gap.
    """
    causes: dict[str, dict[str, Statement]] = {}
    for id, statement in statements.items():
        verdict = judged[id].verdict if id in judged else "refuted"
        is_light = statement.severity in ("misprint", "gap")
        if verdict == "corrected" or (verdict == "refuted" and is_light):
            causes.setdefault(statement.cause or statement.claim, {})[id] = statement
    rows = [
        [
            "; ".join(_link(f"#claim-{id}", s.where) for id, s in group.items()),
            escape(cause),
            _repairs(group.values()),
            max((s.severity for s in group.values()), key=gravity) or UNWEIGHED,
        ]
        for cause, group in causes.items()
    ]
    return table(["where", "what is wrong", "repair", "weight"], rows) if rows else "No errata."


def _repairs(statements: Iterable[Statement]) -> str:
    """The changes that mend some claims, each named once."""
    changes = dict.fromkeys(escape(each.change) for each in statements if each.change)
    return "; ".join(changes) or "none found"


def summary(claims: Sequence[Claim], page: str = "") -> str:
    """A paper's main claims, its faults with the claims that each breaks, and then the rest.

    Each claim links to its evidence in `page`.
    """

    def link(claim: Claim) -> str:
        return _link(f"{page}#{anchor(claim)}", claim.where)

    def listing(chosen: Iterable[Claim]) -> list[str]:
        return [f"- **{label(c)}**, {link(c)}: {escape(c.claim)}" for c in chosen]

    main = listing(claim for claim in claims if claim.main)
    faults = [
        f"- **{group[0].severity or UNWEIGHED}**: {escape(group[0].cause or group[0].claim)} "
        f"({'; '.join(f'{MARKS[claim.verdict]} {link(claim)}' for claim in group)})"
        for group in by_cause(claims)
    ]
    rest = listing(claim for claim in claims if not claim.main and claim.verdict not in FAILING)
    sections = {
        "Main claims": main,
        "Faults, each with the claims that fail through it": faults,
        "Other claims" if main or faults else "Claims": rest,
    }
    filled = {title: "\n".join(lines) for title, lines in sections.items() if lines}
    return "\n\n".join(f"**{title}**\n\n{text}" for title, text in filled.items())


def report_card(claims: Sequence[Claim]) -> str:
    """The end of a notebook: its `summary`, and the counts."""
    counts = ["**Counts.** The last column of each table names what it counts."]
    if by_cause(claims):
        weights = "; ".join(f"a *{name}* {meaning}" for name, meaning in SEVERITIES.items())
        counts.append(f"Each fault, or *cause*, counts once, by its weight: {weights}.")
    notes = dict.fromkeys(f"**Note.** {escape(claim.note)}" for claim in claims if claim.note)
    return "\n\n".join([*notes, summary(claims), " ".join(counts), scorecard(claims)])


def _link(target: str, text: str) -> str:
    return f'<a href="{target}">{escape(text)}</a>'
