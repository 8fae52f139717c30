"""An identified model's outputs beside the log's."""

import numpy as np
from matplotlib.figure import Figure

from lmpcgen.identification.result import Identification
from lmpcgen.plots.canvas import BLUE, GREY, ORANGE, PALE, label, legend


def fit_figure(result: Identification) -> Figure:
    """Each output and what the model misses of it, then each input. The runs stand end to end."""
    found, record, p = result.estimate, result.estimate.record, len(result.outputs)
    heights = [2, 1] * p + [1] * len(result.inputs)
    figure = Figure((9, 1 + 1.1 * sum(heights)), layout="constrained")
    axes = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    model, start = "model, simulated" if found.simulated else "model, one sample ahead", 0
    for each in found.runs:
        run, start = each.run, start + found.fine.delay
        t = record.period * (start + np.arange(len(run)))
        logged = np.where(run.seen[:, None], record.outputs.unscaled(run.y), np.nan)
        modelled = record.outputs.unscaled(each.x[:, :p])
        for k in range(p):
            axes[2 * k].plot(t, logged[:, k], color=GREY, linewidth=2.5, alpha=0.5, label="log")
            axes[2 * k].plot(t, modelled[:, k], color=BLUE, linewidth=1, label=model)
            axes[2 * k + 1].plot(t, (logged - modelled)[:, k], color=ORANGE, linewidth=0.8)
        for ax, u in zip(axes[2 * p :], record.inputs.unscaled(run.u).T, strict=True):
            ax.step(t - record.period * found.fine.delay, u, where="post", color=BLUE, linewidth=1)
        start += len(run)
    for k, (signal, v) in enumerate(
        zip(result.outputs, found.uncertainty.v * record.outputs.half, strict=True)
    ):
        axes[2 * k].set_ylabel(label(signal))
        axes[2 * k + 1].axhspan(-v, v, color=PALE, label="V")
        axes[2 * k + 1].set_ylabel("error")
    for ax, signal in zip(axes[2 * p :], result.inputs, strict=True):
        ax.set_ylabel(label(signal))
    legend(axes[0])
    legend(axes[1])
    axes[-1].set_xlabel("time [s]")
    return figure
