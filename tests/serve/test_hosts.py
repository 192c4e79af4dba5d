import pytest

from trajflow_app.web.hosts import Hosts, checked_prefix

ALLOWED = ["Maps.example", "lab.example:8443", "*.city.example"]


@pytest.mark.parametrize(
    ("host", "on_loopback", "on_a_network"),
    [
        ("localhost:8080", True, True),
        ("127.0.0.1:5006", True, True),
        ("[::1]:5006", True, True),
        ("MAPS.example:5006", True, True),
        ("north.city.example", True, True),
        ("192.0.2.7:5006", False, True),
        ("other.example:5006", False, False),
        ("localhost.other.example", False, False),
        ("127.0.0.1.other.example", False, False),
        ("maps.example.other.example", False, False),
        ("a.north.city.example", False, False),
        ("other.example@localhost", False, False),
        ("localhost,other.example", False, False),
        ("", False, False),
    ],
)
def test_only_known_names_are_answered(host, on_loopback, on_a_network):
    assert Hosts(ALLOWED, loopback_only=True).admits_host(host) == on_loopback
    assert Hosts(ALLOWED, loopback_only=False).admits_host(host) == on_a_network


@pytest.mark.parametrize(
    ("origin", "admitted"),
    [
        ("http://localhost:5006", True),
        ("https://maps.example", True),
        ("https://lab.example:8443", True),
        ("http://localhost:8888", False),
        ("https://maps.example:8443", False),
        ("https://lab.example", False),
        ("https://other.example", False),
        ("null", False),
    ],
)
def test_an_origin_is_the_app_itself_or_is_allowed_with_its_port(origin, admitted):
    assert Hosts(ALLOWED, loopback_only=True).admits_origin(origin, "localhost:5006") == admitted


def test_a_star_admits_any():
    hosts = Hosts(["*"], loopback_only=True)
    assert hosts.admits_any and hosts.admits_host("other.example")
    assert hosts.admits_origin("http://other.example:81", "localhost")


def test_a_prefix_may_have_its_slashes_or_not():
    spellings = ["maps", "/maps/", "/city/flows", "/", ""]
    assert list(map(checked_prefix, spellings)) == ["/maps", "/maps", "/city/flows", "", ""]
