"""The migration policies. Each is a class, and an object of it keeps no state of a run.

`Proposed`, `Myopic`, `Always` and `Never` are the paper's. `Threshold`, `Weighted`, `Lyapunov` and
`Lazy` are stronger baselines. `Adjusted`, `LearnedPolicy` and `OnlineLearner` are ours. Where a
class takes no argument, its name can stand for it: `simulate(day, "proposed")`.
"""

from mecmdp.policies._adjusted import Adjusted
from mecmdp.policies._baselines import Lazy, Lyapunov, Threshold, Weighted
from mecmdp.policies._learned import LearnedPolicy
from mecmdp.policies._online import OnlineLearner
from mecmdp.policies._paper import Always, Myopic, Never, Proposed

__all__ = [
    "Adjusted",
    "Always",
    "Lazy",
    "LearnedPolicy",
    "Lyapunov",
    "Myopic",
    "Never",
    "OnlineLearner",
    "Proposed",
    "Threshold",
    "Weighted",
]
