"""The experiment of Duong's section 3.1: the mean transect error of 10 samples of 100 trips.

The paper's trips are in Culver City and ours in central Helsinki (© OpenStreetMap contributors),
so compare the order of the methods rather than the figures.
"""

from collections.abc import Iterator

import numpy as np

import trajflow_core as tf
from benchmarks.harness import Row
from trajflow_core.align import overline
from trajflow_core.synthetic import helsinki_roads, simulate_trips

SAMPLES, TRIPS, NOISE = 10, 100, 5.0
# The paper's mean and standard deviation over its samples.
PAPER = {
    "unblended": (0.386, 0.048),
    "aligned, ε = 1 m": (0.351, 0.055),
    "aligned, ε = 5 m": (0.350, 0.056),
    "aligned, ε = 10 m": (0.374, 0.061),
    "raster, 2 m": (0.438, 0.035),
}


def run() -> Iterator[Row]:
    roads = helsinki_roads()
    samples = [_mean_errors(roads, seed) for seed in range(SAMPLES)]
    for method, (mean, deviation) in PAPER.items():
        errors = np.array([sample[method] for sample in samples])
        yield Row(
            f"Mean transect error, {method}",
            f"{errors.mean():.3f} ± {errors.std(ddof=1):.3f} (Helsinki)",
            f"{mean:.3f} ± {deviation:.3f} (the paper, Culver City)",
        )


def _mean_errors(roads: tf.Roads, seed: int) -> dict[str, float]:
    simulation = simulate_trips(roads, count=TRIPS, noise=NOISE, seed=seed)
    project, truth = tf.prepare(simulation.trips, roads=roads), overline(simulation.routes)
    maps: dict[str, tf.FlowMap | tf.Raster] = {
        "unblended": overline(project.routes),
        "raster, 2 m": tf.rasterise(project.routes, 2.0),
        **{
            f"aligned, ε = {epsilon} m": tf.align_project(
                project, tf.AlignSettings(epsilon=epsilon)
            )
            for epsilon in (1, 5, 10)
        },
    }
    return {name: tf.transect_errors(each, truth=truth).mean_error for name, each in maps.items()}
