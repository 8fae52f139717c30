"""Which plots a report holds, each as an image with a caption."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lmpcgen import plots
from lmpcgen.campaign.result import Campaign
from lmpcgen.library.folder import Library
from lmpcgen.methods.choice import method_of
from lmpcgen.plots.learning import growth
from lmpcgen.plots.runs import tracked_signals, tracking
from lmpcgen.report.contents import Contents
from lmpcgen.report.loops import Trial
from lmpcgen.support.progress import track
from lmpcgen.table.model import Table

_STYLE = {
    "font.size": 10,
    "svg.fonttype": "none",  # the browser draws the text, in whatever script
    "svg.hashsalt": "lmpcgen",
    "axes.spines.top": False,
    "axes.spines.right": False,
}
_LARGE, _SMALL = (5.2, 3.9), (3.5, 2.1)  # inches
_MOST_PLANES, _MOST_POLICIES = 4, 3


@dataclass(frozen=True)
class Picture:
    section: str
    title: str
    caption: str
    small: bool
    source: str  # a data URL


@dataclass(frozen=True)
class _Sketch:
    section: str
    title: str
    caption: str
    draw: Callable[..., Axes]  # takes ax
    small: bool = False


def pictures(contents: Contents, trial: Trial) -> list[Picture]:
    sketches = [
        *_learning(contents.table),
        *_controller(contents.table, trial.source),
        *_tracking(trial.campaign),
        *_closed_loop(trial.source, trial.campaign),
        *_target(contents.libraries),
    ]
    return [
        Picture(each.section, each.title, each.caption, each.small, _image(each))
        for each in track(sketches, "plots")
    ]


def _image(sketch: _Sketch) -> str:
    stream = io.BytesIO()
    with warnings.catch_warnings(), matplotlib.style.context(["default", _STYLE]):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(_SMALL if sketch.small else _LARGE, layout="constrained")
        sketch.draw(ax=figure.subplots())
        figure.savefig(stream, format="svg", metadata=dict.fromkeys(("Date", "Creator")))
    return "data:image/svg+xml;base64," + base64.b64encode(stream.getvalue()).decode()


def _planes(table: Table) -> list[list[int]]:
    """Pairs of states. Past three, each is with the state that drives it most: often its rate."""
    n = table.problem.given.n
    if n <= 3:
        return [[0]] if n == 1 else [[0, 1], [0, 2], [1, 2]][: 2 * n - 3]
    coupling, free, planes = (
        abs(table.problem.given.A) * table.scale[:n],
        list(range(n)),
        list[list[int]](),
    )
    while len(free) > 1 and len(planes) < _MOST_PLANES:
        first = free.pop(0)
        second = max(free, key=coupling[first].__getitem__)
        free.remove(second)
        planes.append([first, second])
    return planes


def _learning(table: Table) -> Iterator[_Sketch]:
    projected = " This is its projection on two states." * (table.problem.given.n > 2)
    caption = f"From any state of the safe set, the constraints hold for ever.{projected}"
    yield _Sketch("Learning", "The safe set's growth", caption, partial(plots.safe_set, table))
    if sum((entry.reach or entry.volume) is not None for entry in table.history) > 1:
        caption = "How much of the state space the controller serves, after each iteration."
        yield _Sketch("Learning", "The domain's size", caption, partial(growth, table))
    if any(entry.kind in ("first", "task", "online") for entry in table.history):
        caption = "Runs from the task's starts. Iteration 0 is the first controller."
        draw = partial(plots.iteration_cost, table)
        yield _Sketch("Learning", "Cost per iteration", caption, draw)


def _controller(table: Table, source: Library | Table) -> Iterator[_Sketch]:
    problem, states = table.problem.given, _planes(table)[0]
    rest = " The other states are at the operating point." * (problem.n > 2)
    caption = f"The learned cost of reaching the goal set.{rest}"
    draw = partial(plots.q_function, table, states=states)
    yield _Sketch("Controller", "The Q-function", caption, draw)
    # With several inputs, those that act most on the states shown.
    effect = abs(table.K[:, states]) @ table.scale[states] / table.input_scale
    for index in sorted((-effect).argsort(kind="stable")[:_MOST_POLICIES].tolist()):
        caption = f"The input that {_describe(source)} returns.{rest}"
        caption = f"{caption} {method_of(table).policy_remark}".rstrip()
        draw = partial(plots.policy, source, states=states, input=index)
        yield _Sketch("Controller", "The policy", caption, draw)


def _tracking(campaign: Campaign) -> Iterator[_Sketch]:
    table, run = campaign.table, campaign.runs[0]
    problem, section = table.problem.given, "The wired loop"
    if not (problem.target or problem.sensor):
        return
    caption = "One of the runs below, with disturbance and sensor noise at their bounds."
    count = len(tracked_signals(problem))
    draws = [partial(tracking, table, run, state=index) for index in range(count)]
    draws += [partial(plots.time_series, table, [run], input=index) for index in range(problem.d)]
    for draw in draws:
        yield _Sketch(section, "", caption, draw, small=len(draws) > 4)


def _closed_loop(source: Library | Table, campaign: Campaign) -> Iterator[_Sketch]:
    table, runs, section = campaign.table, campaign.runs, "Monte Carlo runs"
    problem = table.problem.given
    caption = (
        f"{len(runs)} runs of {_describe(source)} on this computer, from all over the safe set, "
        f"under random and worst-case disturbances: {campaign.violations:,} violations in "
        f"{campaign.steps:,} steps."
    )
    for states in _planes(table):
        draw = partial(plots.trajectories, table, runs, states=states)
        yield _Sketch(section, "", caption, draw)
    series = partial(plots.time_series, table, runs)
    draws = [partial(series, state=index) for index in range(problem.n) if problem.n > 1]
    for draw in draws + [partial(series, input=index) for index in range(problem.d)]:
        yield _Sketch(section, "", caption, draw, small=problem.n > 2)


def _target(libraries: tuple[Library, ...]) -> Iterator[_Sketch]:
    for library in libraries:
        for stage, record in library.results().items():
            if stage.startswith("hil-") and record["unit"]:
                where = ("an emulated " if record["emulated"] else "") + record["board"]
                caption = f"Every step of {len(record['runs'])} HIL runs, measured on {where}."
                draw = partial(plots.work, record)
                yield _Sketch("Work per step", f"The {library.backend} back end", caption, draw)


def _describe(source: Library | Table) -> str:
    if isinstance(source, Table):
        return "the table's safe policy"
    return f"the {source.backend} library's {'LMPC' if source.policy == 'lmpc' else 'safe policy'}"
