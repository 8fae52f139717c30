"""Iteration 0, which decides whether a problem is served at all."""

from lmpcgen.errors import NoSolutionError
from lmpcgen.iterations.history import recorded
from lmpcgen.learning.infeasible import refuse_if_infeasible
from lmpcgen.learning.learner import Engine
from lmpcgen.learning.refusals import Refusal
from lmpcgen.methods.choice import first_table, method_of
from lmpcgen.problem.model import Problem
from lmpcgen.support.arrays import Array
from lmpcgen.support.grid import on_grid
from lmpcgen.table.model import Table


def begun(problem: Problem, engine: Engine) -> Table:
    """A table with a first run from every start, or NoSolutionError with remedies."""

    def with_first_runs(table: Table) -> Table:
        frame = method_of(table).learning_plant.frame
        for start in on_grid(frame.scaled_state(table.problem.learning.starts)):
            table = with_first_run(table, start, engine)
        return table

    return first_table(problem, with_first_runs)


def with_first_run(table: Table, start: Array, engine: Engine) -> Table:
    learner = method_of(table).learner(engine)
    try:
        return recorded(learner, "first", learner.first_run(start))
    except Refusal:
        raise
    except NoSolutionError as error:
        refuse_if_infeasible(learner.plant, start)
        refusal = Refusal(str(error))
        refusal.start = learner.plant.frame.user_state(start)
        raise refusal from error
