"""The same pipeline by partition on Dask, for more trips than one process can hold."""

from trajflow_core.scale.workflow import build_on_dask

__all__ = ["build_on_dask"]
