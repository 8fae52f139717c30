"""All that the rest of lmpcgen may ask of a method."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np

from lmpcgen.control.inputs import InputLimits
from lmpcgen.control.plant import Plant, plant_of
from lmpcgen.control.simulation import Disturbance, Policy
from lmpcgen.control.supervisor import Hooks, Supervisor
from lmpcgen.emit.cdata import CData
from lmpcgen.emit.emission import Emission, Options
from lmpcgen.learning.learner import Engine, Learner
from lmpcgen.learning.recovery import recovery_gain
from lmpcgen.learning.scaling import Setup, learning_plant
from lmpcgen.library.folder import Library
from lmpcgen.support.arrays import Array
from lmpcgen.table.model import Table

if TYPE_CHECKING:  # cvxpy is slow to import
    from lmpcgen.crosscheck.comparison import Comparison
    from lmpcgen.emit.witness.search import Search

# Of the safe set. The LMPC's domain may be larger, and then serves some of those "outside".
Place = Literal["vertices", "edges", "interior", "boundary", "outside"]


class Method(ABC):
    """One table, as its method reads it. `choice.method_of` makes one.

    States `y` (k x n), inputs `v` (k x d), directions and costs are in the frame of `plant`, a row
    each, unless a docstring says otherwise. Its C is in templates/runtime/METHOD/.
    """

    is_explicit: ClassVar[bool]  # Q and the safe policy are lookups, so a plot can ask for many
    size_for_solver: ClassVar[int | None] = None  # the `size` that `run` gives cvxpygen at most

    def __init__(self, table: Table) -> None:
        self.table, self.plant = table, plant_of(table)

    # Learning

    @staticmethod
    @abstractmethod
    def first_table(setup: Setup) -> Table:
        """The table before any iteration. Raises NoSolutionError if no goal set fits."""

    @cached_property
    def learning_plant(self) -> Plant:
        """`plant`, free of the noise that the user's units leave."""
        return learning_plant(self.table)

    @abstractmethod
    def learner(self, engine: Engine = "fast") -> Learner:
        """For one more iteration, on `learning_plant`."""

    def finished(self) -> Table:
        """The table after the last iteration, with what is measured only then."""
        return self.table

    @abstractmethod
    def findings(self) -> tuple[dict[str, Any], list[str]]:
        """What learning achieved, in the user's units: facts for --json, and lines to print."""

    # Sets and costs

    @abstractmethod
    def cost_to_go(self, y: Array) -> Array:
        """Q at each state: infinite outside the safe set."""

    @abstractmethod
    def stage_costs(self, y: Array, v: Array) -> Array:
        """The cost of each pair."""

    @abstractmethod
    def in_goal(self, y: Array) -> bool:
        """Whether one state lies in the goal set."""

    @abstractmethod
    def safe_reach(self, directions: Array) -> Array:
        """The largest multiple of each direction that lies in the safe set."""

    def domain_reach(self, directions: Array) -> Array:
        """The largest multiple of each direction that the LMPC can serve."""
        return self.safe_reach(directions)

    @abstractmethod
    def safe_shadow(self, states: list[int]) -> Array:
        """Points whose hull is the safe set's projection on these one or two states."""

    @abstractmethod
    def goal_shadow(self, states: list[int]) -> Array:
        """The same for the goal set."""

    @abstractmethod
    def sample(self, place: Place, count: int, rng: np.random.Generator) -> Array:
        """`count` states of that place, in the user's units."""

    # Control

    @abstractmethod
    def hooks(self, policy: Policy) -> Hooks:
        """Its side of the supervisor, in Python, which defines what the C must do."""

    def reference(self, policy: Policy) -> Supervisor:
        """The whole controller in Python."""
        table = self.table
        limits = InputLimits.of(table.problem, plant_of(table, binary=True), "float64")
        return Supervisor(table.problem, self.hooks(policy), limits, recovery_gain(table), policy)

    def safe_inputs(self, y: Array) -> Array:
        """The safe policy's first input from each state of the safe set."""
        controller, frame, inputs = self.reference("safe"), self.plant.frame, []
        for x in frame.user_state(y):
            controller.reset()
            inputs.append(controller.step(x)[0])
        return frame.scaled_input(np.array(inputs))

    @abstractmethod
    def adversary(self, rng: np.random.Generator) -> Disturbance:
        """For one run, in the user's units: the w in W that most strains the guarantee."""

    @property
    def policy_remark(self) -> str:
        """For the caption of a plot of the policy."""
        return ""

    # Shipping, in this order

    def prepared(self) -> Table:
        """The table with all that a library needs, which one of an earlier release may lack."""
        return self.table

    @property
    def size(self) -> int:
        """The count that `--columns` and `--flash-budget` lower."""
        return self.table.columns

    @abstractmethod
    def thinned(self, size: int) -> Table:
        """A table of at most this `size`, which is less than its own. A note says what that costs.

        Raises InputError, with the least size that works, if so small a table loses a start.
        """

    @abstractmethod
    def as_shipped(self, precision: str) -> Table:
        """The table with exactly the numbers that the C will hold."""

    @abstractmethod
    def emit(self, plant: Plant, options: Options, data: CData) -> Emission:
        """Add its constants to `data`, in the frame of `plant`, which is the C's."""

    def searches(self) -> Mapping[str, "Search"]:
        """By kind, the searches for witnesses that its proof needs besides the shared ones."""
        return {}

    @abstractmethod
    def comparison(self, library: Library) -> "Comparison":
        """The library's C beside cvxpy. Raises CheckError if it does not compile."""
