"""The claim about a vertex table's plans. Follows templates/runtime/vertex/plan.h."""

from itertools import product

from lmpcgen.certificate.exact import (
    ZERO,
    Points,
    Vector,
    exactly,
    larger,
    magnitudes,
    norm,
    plus,
    require,
    spread,
    times,
    within,
)
from lmpcgen.certificate.polytopes import Region, inner_levels
from lmpcgen.certificate.system import DOUBLE, FAR_OUTSIDE, System


def plans(system: System, safe_levels: Vector) -> str:
    """A step of a verified plan stays in X, and ends in the safe set or where the plan resumes.

    {x : safe_rows x <= safe_levels} is known to lie in the safe set.
    """
    c, n, d, N, gamma = system.c, system.n, system.d, system.c.count("HORIZON"), system.gamma
    inputs, states, safe = (
        Region(name, *c.halfspaces(name, width), system.witness)
        for name, width in (("input_rows", d), ("state_rows", n), ("safe_rows", n))
    )
    longest = max(map(norm, inputs.H + states.H + safe.H))
    require(
        longest <= 1 + gamma(2) + 8 * DOUBLE, "a row of a plan's constraints has a 1-norm above 1"
    )
    extent, size = c.vector("W_extent", n), c.number("PLAN_SIZE") * (1 + gamma(n * N + n + N + 4))

    # break_rows errs by `row_error`, and realise by `realised`, in a plan of that size.
    realised = gamma(n + N) * size
    chain = max(n, d) + max((3 * n if c.count("W_VERTICES") else n) + N, n * N) + 3
    slack = {}
    for kind in ("STATE", "INPUT"):
        fresh = c.number("FRESH_SHARE") * c.number(f"{kind}_SLACK") * (1 + gamma(1))
        resumed = c.number(f"RESUMED_{kind}_SLACK")
        row_error = gamma(chain) * (size + abs(fresh) + abs(resumed))
        skipping = max(longest - 1, ZERO) * size  # break_rows skips rows as if their norm were 1
        fault = f"RESUMED_{kind}_SLACK is too small for a plan to verify again"
        within([fresh + 2 * row_error + skipping + longest * realised], [resumed], fault)
        slack[kind] = resumed + row_error + skipping
    inputs = inputs.widened(slack["INPUT"])
    states, safe = states.widened(slack["STATE"]), safe.widened(slack["STATE"])

    # The next state differs by W plus `error` from the realised one, which the rows hold for.
    limits = c.vector("state_limits", len(states.h))
    start = Region("state_limits", states.H, limits, system.witness, gamma(n)).size
    test_error = times(gamma(n), spread(states.H, start))
    predicted = larger(start, [size + entry for entry in extent])
    read = system.read_error(start)
    write = system.write_error(lambda directions: inputs.support("clamp", directions))
    inferring = times(gamma(1), extent)
    stepped = system.through_plant(
        plus([realised] * n, inferring, read), plus([realised] * d, write)
    )
    error = plus(stepped, system.successor_error(predicted, [size] * d), [realised] * n, read)
    within(start, [FAR_OUTSIDE] * n, "state_limits are too wide for the frame")

    def reach(rows: list[Vector], nominal: Vector) -> Vector:
        return plus(nominal, system.disturbance(rows), spread(rows, error))

    H, h = system.X
    fault = "the next state of a plan may break row {} of "
    rooms = [
        within(reach(safe.H, safe.h), safe_levels, "a plan may miss the safe set at facet {}"),
        within(reach(H, states.support("X", H)), h, fault + "X"),
        within(plus(reach(states.H, states.h), test_error), limits, fault + "state_limits"),
    ]
    padded = _padded_disturbances(system)
    H = exactly(system.witness("facets", "facets of the padded W", padded))
    levels = inner_levels("the padded W", padded, H, padded.support(H), system.witness)
    shown = reach(H, spread(H, inferring))
    rooms.append(within(shown, levels, "W with rounding leaves the W that plans allow for"))
    return f"horizon {N}, {float(min(rooms)):.2g} to spare"


def _padded_disturbances(system: System) -> Points:
    """The points over whose hull worst_disturbance maximises."""
    c, n = system.c, system.n
    vertices = c.matrix("W_vertices", c.count("W_VERTICES"), n) or [[ZERO] * n]
    lower, upper = c.vector("W_lower", n), c.vector("W_upper", n)
    within(lower, upper, "W_lower passes W_upper")
    parts = plus(Points.of(vertices).sizes(), larger(magnitudes(lower), magnitudes(upper)))
    within(parts, c.vector("W_extent", n), "entry {} of W_extent is too small")
    corners = list(product(*zip(lower, upper, strict=True)))
    return Points.of([plus(vertex, list(corner)) for vertex in vertices for corner in corners])
