"""The claim about a vertex table's filter. Follows templates/runtime/vertex/filter.h."""

from lmpcgen.certificate.exact import Vector, plus, spread, times, within
from lmpcgen.certificate.polytopes import Region
from lmpcgen.certificate.system import FAR_OUTSIDE, System


def filtered(system: System, safe_levels: Vector) -> str:
    """An input that passes `leads_to_safe_set` does so in truth. Any other is the safe policy's.

    {x : safe_rows x <= safe_levels} is known to lie in the safe set.
    """
    n, gamma = system.n, system.gamma
    H, h = system.c.halfspaces("safe_rows", n)
    slack = system.c.number("STATE_SLACK") * (1 + gamma(2))
    passed = Region("filter_rows", H, [limit + slack for limit in h], system.witness, gamma(n))
    states, inputs = [FAR_OUTSIDE] * n, [FAR_OUTSIDE] * system.d
    read = system.read_error(states)
    stepped = system.through_plant(read, system.write_error(system.kept_inputs))
    tested = times(gamma(n), passed.size)
    error = plus(stepped, system.successor_error(states, inputs), tested, read)
    reach = plus(passed.h, system.disturbance(H), spread(H, error))
    room = within(reach, safe_levels, "an input that passes may miss the safe set at facet {}")
    return f"{float(room):.2g} to spare"
