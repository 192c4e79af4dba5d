"""A small project with street names: a divided avenue of 9 km, and two streets off it."""

from tests.builders import make_trips
from tests.match.towns import make_roads
from trajflow_core.project import Project

MARKUP = "</script><img src=x> $a$"  # A street's name that must stay text.
EAST, WEST = [(0, 0), (4500, 0), (9000, 0)], [(9000, 14), (4500, 14), (0, 14)]
CHURCH, ODD = [(4500, 14), (4500, 600)], [(2000, -100), (2000, -500)]


def avenue():
    names = ["Long Avenue", "Long Avenue", "Rua de São João", MARKUP]
    trips = make_trips(*[EAST] * 3, *[WEST] * 2, CHURCH)
    return Project(trips, trips, make_roads(EAST, WEST, CHURCH, ODD, name=names))
