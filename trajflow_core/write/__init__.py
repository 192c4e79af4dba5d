"""Flow maps, their errors and other tables as files. The extension chooses the format."""

from trajflow_core.write.look import Look
from trajflow_core.write.maps import write_comparison, write_errors, write_map
from trajflow_core.write.tables import write_table

__all__ = ["Look", "write_comparison", "write_errors", "write_map", "write_table"]
