"""The study's conclusion. A margin is a baseline's cost relative to that of the paper's policy."""

from collections.abc import Iterator

import pandas as pd

_CLEAR = 0.01  # a baseline changes sides only if its margin moves by this much
_LARGE = 0.05  # a margin that moves by this much is worth a word, even if it keeps its sign
_CLOSE = 0.1  # a baseline that is farther behind interests nobody, unless it changes sides


def verdict(margins: pd.Series) -> str:
    """Which baselines cost less than the paper's policy."""
    ranked = margins.sort_values(kind="stable")
    better = [f"{name} ({margin:+.1%})" for name, margin in ranked.items() if margin < 0]
    if better:
        return f"These baselines cost less than the paper's policy: {', '.join(better)}."
    return (
        f"None of the {len(ranked)} baselines costs less than the paper's policy. "
        f"The best, {ranked.index[0]}, costs {ranked.iloc[0]:+.1%} relative to it."
    )


def table(margins: pd.Series, second_runs: dict[tuple[str, str], pd.Series]) -> pd.DataFrame:
    """All the margins in percent, with a row for each run."""
    rows = {"as above": margins} | {settings: then for (_, settings), then in second_runs.items()}
    percent = 100 * pd.DataFrame(rows).T.rename(columns=lambda name: name.partition("(")[0])
    return percent.rename_axis("settings").reset_index()


def dependence(margins: pd.Series, second_runs: dict[tuple[str, str], pd.Series]) -> Iterator[str]:
    """What each second run, known by its topic and its settings, does to the margins."""
    harmless = []
    for (topic, settings), then in second_runs.items():
        moved = (then - margins).abs()
        crossed = ((then < 0) != (margins < 0)) & (moved >= _CLEAR)
        names = margins.index[crossed].union(
            moved[(moved >= _LARGE) & (margins < _CLOSE)].nlargest(1).index, sort=False
        )
        if names.empty:
            harmless.append(settings)
            continue
        effect = "decides it" if crossed.any() else "changes the margin"
        changes = (f"{name} goes from {margins[name]:+.1%} to {then[name]:+.1%}" for name in names)
        wins = " The paper's policy then wins." if margins.min() < 0 <= then.min() else ""
        yield f"{topic} {effect}: with {settings}, {'; '.join(changes)}.{wins}"
    if harmless:
        yield f"These change little among the best policies: {'; '.join(harmless)}."
