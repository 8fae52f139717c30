"""The constants of templates/runtime/estimator.h and wiring.h."""

import numpy as np

from lmpcgen.emit.cdata import CData
from lmpcgen.wiring.errors import predictor
from lmpcgen.wiring.estimator import FARTHEST_RANGES
from lmpcgen.wiring.layer import Layer


def add_wiring(data: CData, layer: Layer) -> None:
    given, ranges = layer.given, layer.ranges
    data.define("IS_REDUCED", layer.plain.wiring is not None, "else the plant is the plain one")
    data.define("TRUE_NX", given.n, "the plant's own states. Those above are the plain problem's")
    data.define("NY", len(layer.errors.C), "readings")
    data.define("HAS_SENSOR", given.sensor is not None, "else the state is read")
    data.define("DELAY", given.delay, "samples until an input acts")
    data.define("RATED", len(layer.rated), "inputs with a rate limit")
    data.define("OFFSET_FREE", layer.is_offset_free, "steady errors are taken off the set-point")
    data.define("FARTHEST_RANGES", FARTHEST_RANGES, "an estimate is cut off here")
    data.reals("true_A", given.A, "in the user's units, as is all below")
    data.reals("true_B", given.B, "x+ = A x + B u + w, about the operating point")
    data.reals("state_range", ranges.state, "of x about it")
    data.reals("resting_input", given.u_op, "its input")
    data.reals("reading_origin", layer.errors.C @ given.x_op, "its readings")
    data.reals("true_lower", ranges.clamp[0], "of the input as it is returned, rounded inwards")
    data.reals("true_upper", ranges.clamp[1], "likewise")
    if given.sensor:
        state, input = ranges.rest_maps
        data.reals("sensor_C", given.sensor.C, "y = C x + v")
        data.reals("observer_L", layer.errors.L, "estimate = prediction + L (y - C prediction)")
        data.reals("per_plausible", 1 / layer.plausible, "1 / the largest innovation of W and V")
        data.reals("state_at_rest", state, "by the readings")
        data.reals("input_at_rest", input, "likewise")
    if given.delay:
        data.reals("predictor", predictor(given), "of the state, then the inputs, newest first")
        data.define("EARLY_ROWS", len(layer.early), "for the states before the first input acts")
        data.reals("early_rows", np.c_[layer.early.H, layer.early.h], "(H, h)")
    slanted = ranges.slanted(inset=1)
    data.define("JOINT_ROWS", len(slanted) if len(layer.rated) else 0, "of U, on rated inputs")
    if len(layer.rated):
        data.integers("rated_inputs", layer.rated, "whose last values follow the state")
        if len(slanted):
            data.reals("joint_rows", np.c_[slanted.H, slanted.h], "(H, h), with room for rounding")
    if layer.is_offset_free:
        data.define("OFFSET_RATE", layer.offset_rate, "of each stage of the offset's filter")
        data.define("AIM_PERIOD", layer.aim_period, "samples between changes of the aim")
        data.reals("offset_gain", layer.offset_gain, "the steady error, by the innovation")
        data.reals("trusted_innovation", layer.trusted, "a larger one counts as this")


def loop_sizes(layer: Layer) -> dict[str, int]:
    """The arrays that the layer keeps in the workspace."""
    given = layer.given
    sizes = {"estimate": given.n, "pending": (given.delay + 1) * given.d, "last": given.d}
    if given.sensor:
        sizes["spare"] = given.n
    if given.target and layer.is_offset_free:
        count = len(given.target.C)
        sizes |= {"wanted": count, "offset": 2 * count, "removed": count}
    return sizes
