"""Service migration in mobile edge computing, after Wang et al. (IEEE/ACM ToN, 2019).

The names listed here are the whole public interface; docs/interface.md describes them.
"""

from mecmdp._bound import clairvoyant_bound
from mecmdp._checks import DataWarning
from mecmdp._costs import ExpCost, fit_cost
from mecmdp._distance_mdp import DistanceMDP
from mecmdp._estimate import estimate_r
from mecmdp._general_mdp import GeneralMDP
from mecmdp._hex_mdp import HexMDP
from mecmdp._io.towers import read_towers
from mecmdp._io.traces import read_trace
from mecmdp._learned import LearnedPolicy
from mecmdp._network import Network
from mecmdp._result import Result
from mecmdp._scenario import Scenario
from mecmdp._simulate import simulate
from mecmdp._slot import Slot
from mecmdp._solution import Solution
from mecmdp._sweep import sweep
from mecmdp._synthetic import synthetic_city

__all__ = [
    "DataWarning",
    "DistanceMDP",
    "ExpCost",
    "GeneralMDP",
    "HexMDP",
    "LearnedPolicy",
    "Network",
    "Result",
    "Scenario",
    "Slot",
    "Solution",
    "clairvoyant_bound",
    "estimate_r",
    "fit_cost",
    "read_towers",
    "read_trace",
    "simulate",
    "sweep",
    "synthetic_city",
]
