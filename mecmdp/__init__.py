"""Service migration in mobile edge computing, after Wang et al. (IEEE/ACM ToN, 2019).

These names, with those of `mecmdp.policies`, `mecmdp.datasets` and `mecmdp.envs` and with
`mecmdp.paper.simulate`, are the whole public interface. The examples in their docstrings assume
`import mecmdp as mm`, `import numpy as np` and `import pandas as pd`.
"""

from mecmdp import _compat, datasets, paper, policies  # noqa: F401
from mecmdp._checks import DataWarning
from mecmdp._city.network import Network
from mecmdp._city.scenario import Scenario, estimate_r
from mecmdp._city.synthetic import synthetic_city
from mecmdp._io.read import read_towers, read_trace
from mecmdp._mdp.costs import ExpCost, fit_cost
from mecmdp._mdp.distance import DistanceMDP
from mecmdp._mdp.general import GeneralMDP
from mecmdp._mdp.hexagon import HexMDP
from mecmdp._mdp.solution import Solution
from mecmdp._sim.bound import clairvoyant_bound
from mecmdp._sim.compare import compare
from mecmdp._sim.controller import Controller
from mecmdp._sim.result import Result
from mecmdp._sim.simulate import simulate
from mecmdp._sim.sweep import sweep
from mecmdp.policies._learned import LearnedPolicy
from mecmdp.policies._slot import Slot, Step

__version__ = "0.4.0"

__all__ = [
    "Controller",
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
    "Step",
    "clairvoyant_bound",
    "compare",
    "datasets",
    "estimate_r",
    "fit_cost",
    "read_towers",
    "read_trace",
    "simulate",
    "sweep",
    "synthetic_city",
]
