"""A project: trips, their matches and the settings, and the file that keeps them."""

from trajflow_core.project.file import load_project, save_project
from trajflow_core.project.model import Project

__all__ = ["Project", "load_project", "save_project"]
