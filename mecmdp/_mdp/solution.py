"""What every solver returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from mecmdp._checks import Floats, Ints

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(eq=False, slots=True)
class Solution:
    """A policy of `model` with its discounted costs, both indexed by the model's states."""

    actions: Ints
    values: Floats
    iterations: int
    method: str
    model: Any

    def plot(self) -> "Figure":
        """Draw the policy beside its values."""
        from mecmdp._plots.solutions import plot_solution

        return plot_solution(self)

    def __repr__(self) -> str:
        return (
            f"{type(self.model).__name__} solution ({self.method}, iterations: {self.iterations})\n"
            f"  policy: {self.model._describe(self.actions)}\n"
            f"  values: {self.values.min():.4g} to {self.values.max():.4g}, "
            f"mean {self.values.mean():.4g}"
        )
