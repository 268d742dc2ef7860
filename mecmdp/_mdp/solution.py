"""What every solver returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from mecmdp import _plots
from mecmdp._checks import Floats, Ints
from mecmdp._stored import Stored


@dataclass(eq=False)
class Solution(Stored):
    """A policy with its costs, as a model's `solve` or `approximate` returns it.

    Attributes:
        actions: The action in each of the model's states.
        values: The expected discounted cost from each state.
        iterations: The iterations that the method took.
        method: The method's name.
        model: The MDP that was solved.

    Examples:
        >>> b, c = mm.ExpCost(2, -1, 0.8), mm.ExpCost(1, -1, 0.8)
        >>> model = mm.DistanceMDP(p0=0.6, p=0.25, q=0.15, migration=b, transmission=c)
        >>> print(model.solve())
        DistanceMDP solution (closed-form, iterations: 4)
          policy: stay below distance 3; from there on migrate to distance 0
          values: 2.433 to 4.326, mean 3.836
    """

    actions: Ints
    values: Floats
    iterations: int
    method: str
    model: Any

    def plot(self, ax: _plots.Axes | Sequence[_plots.Axes] | None = None) -> _plots.Figure:
        """Draw the policy and its values.

        Args:
            ax: A pair of axes to draw on, in place of a new figure. Single axes get the policy.

        Returns:
            A matplotlib figure.

        Examples:
            >>> b, c = mm.ExpCost(2, -1, 0.8), mm.ExpCost(1, -1, 0.8)
            >>> model = mm.DistanceMDP(p0=0.6, p=0.25, q=0.15, migration=b, transmission=c)
            >>> figure = model.solve().plot()
        """
        return self.model._plot(self.actions, self.values, ax)

    def __repr__(self) -> str:
        return (
            f"{type(self.model).__name__} solution ({self.method}, iterations: {self.iterations})\n"
            f"  policy: {self.model._describe(self.actions)}\n"
            f"  values: {self.values.min():.4g} to {self.values.max():.4g}, "
            f"mean {self.values.mean():.4g}"
        )
