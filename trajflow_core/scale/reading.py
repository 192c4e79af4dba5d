"""Read trips into partitions on the workers."""

from functools import partial

import numpy as np
import pandas as pd
from dask import delayed
from distributed import Future

from trajflow_core.model.trips import Trips
from trajflow_core.read.crs import Cells, crs_label
from trajflow_core.read.options import ReadOptions
from trajflow_core.read.partitions import ReadingPlan, plan_reading
from trajflow_core.report import Report
from trajflow_core.scale.chunks import Chunk, ParquetFiles
from trajflow_core.scale.cluster import Cluster
from trajflow_core.scale.parts import Part, read_part
from trajflow_core.scale.shuffle import choose_bounds, destinations, key_column, scan, split

# Fixes. A partition is small enough to redo or to spill, and there are enough to share out.
# Their size follows the data alone, so that any cluster finds the same matches in its cache.
PARTITION_FIXES = (50_000, 1_000_000)
FEWEST_PARTITIONS = 16
# The columns are chosen from the first rows of a few files, spread over the input.
PREVIEW_FILES = 5
PREVIEW_FIXES = 20_000


def preview(
    dataset: ParquetFiles, options: ReadOptions, report: Report
) -> tuple[ReadingPlan, Trips]:
    """Choose the columns from a few rows, so that a wrong input fails before a cluster starts."""
    report.drop("files with no trips in them", dataset.skipped)
    name, files = dataset.name, dataset.files
    chosen = np.unique(np.linspace(0, len(files) - 1, PREVIEW_FILES).astype(int))
    rows = pd.concat([files[i].head(PREVIEW_FIXES).read() for i in chosen])
    plan = plan_reading(
        rows, options, name=name, report=report, several_files=files[0].several_files
    )
    return plan, plan.trips(rows, Report())


def read_parts(
    cluster: Cluster, dataset: ParquetFiles, plan: ReadingPlan, report: Report
) -> list[Future]:
    """Read the files twice: to choose the CRS, date order and partitions, then to fill those."""
    size = _partition_size(dataset.fixes)
    chunks = [chunk for file in dataset.files for chunk in file.cut(size)]
    key = key_column(plan.columns, plan.several_files)
    scanning = [cluster.submit(scan, chunk=chunk, plan=plan, key=key) for chunk in chunks]
    scans = list(cluster.results(scanning, "Looking through the files"))
    plan = plan.centred_on(sum((found.cells for found in scans), Cells()))
    plan = plan.dated_by({date for found in scans for date in found.dates}, report)
    if plan.crs != plan.source_crs:
        report.note(f"Distances are measured in {crs_label(plan.crs)}.")

    if key is None and plan.columns.row_is_trip:
        inputs = [[delayed(partial(Chunk.read, chunk))()] for chunk in chunks]
    else:
        bounds = choose_bounds(chunks, scans, size)
        inputs = [[] for _ in range(len(bounds) + 1)]
        for chunk, found in zip(chunks, scans, strict=True):
            pieces = delayed(partial(split, chunk, key, bounds))()
            for number in destinations(found, bounds):
                inputs[number].append(delayed(dict.get)(pieces, number))
    read = delayed(partial(read_part, plan=plan))
    return cluster.client.compute([read(*frames) for frames in inputs if frames])


def send_parts(cluster: Cluster, trips: Trips) -> list[Future]:
    """Share out trips that are already in memory."""
    first_fix = trips.offsets[np.searchsorted(trips.trip, np.arange(len(trips)))]
    partition = first_fix // _partition_size(len(trips.xy))
    return [
        cluster.share(Part(trips.select(partition == i), Report())) for i in np.unique(partition)
    ]


def _partition_size(fixes: int) -> int:
    return int(np.clip(fixes // FEWEST_PARTITIONS, *PARTITION_FIXES))
