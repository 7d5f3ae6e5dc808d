"""How the terminal, the pages and the bundle's documents put a result into words."""

from typing import NamedTuple

from calc.checks.channels import duration
from calc.expressions import Named, all_names
from calc.findings import Finding
from calc.notation import figure, in_numbers, in_symbols
from calc.report import Part
from calc.series import finite
from config.time import SECOND

HEADLINE_WORDS = {
    "BE": "Baseline emissions",
    "PE": "Project emissions",
    "LE": "Leakage",
    "ER": "Emission reductions",
}


class Names(NamedTuple):
    """Everything that a part's terms rest on, by its place in the calculation."""

    channels: list[Named]
    settings: list[Named]
    workings: list[Named]
    parameters: list[Named]
    terms: list[Named]


def names_of(part: Part) -> Names:
    terms = list(part.result.terms.values())
    others = [named for named in all_names(terms) if not any(named is term for term in terms)]
    return Names(
        channels=sorted((n for n in others if n.channel), key=lambda named: named.symbol),
        settings=[n for n in others if not n.is_daily and n.definition is None],
        workings=[n for n in others if n.is_daily and not n.channel],
        parameters=[n for n in others if not n.is_daily and n.definition is not None],
        terms=terms,
    )


def steps(named: Named) -> list[str]:
    """The case that applies: why, then in symbols and in numbers, less what says nothing new."""
    assert named.definition is not None
    expr, reasons = named.definition, []
    while expr.operator == "if":
        condition, then, otherwise = expr.operands
        reasons.append(f"{in_symbols(condition)}: {'yes' if condition.value else 'no'}")
        expr = then if condition.value else otherwise
    forms = dict.fromkeys([in_symbols(expr), in_numbers(expr)] if named.inputs else [])
    steps = [f"= {form}" for form in forms if form != figure(named.value)]
    return [f"Case: {'; '.join(reasons)}", *steps] if reasons else steps


def advice(finding: Finding) -> str:
    if answer := finding.accepted:
        return f"Accepted by {answer.author} in record {answer.id}: {answer.reason}"
    return finding.remedy


def size_words(size: int) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:,.1f} MB"


def age_words(seconds: float | None) -> str:
    if seconds is None:
        return "–"
    step = next(size for size in (86400, 3600, 60, 1) if seconds >= 2 * size or size == 1)
    return duration(seconds // step * step * SECOND)


def tonnes(value: float | None, decimals: int = 1) -> str:
    return "–" if value is None or finite(value) is None else f"{value:z,.{decimals}f}"


def reading_words(value: float | None) -> str:
    """A total keeps all its whole digits; a small figure gets about five."""
    return figure(value, 5 if abs(value or 0) < 1000 else 6)
