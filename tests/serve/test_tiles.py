import pytest

from trajflow_app.cli import main

URL = "https://tiles.example/{z}/{x}/{y}.png"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--tiles", URL], "Add --tiles-credit"),
        (["--tiles-credit", "Us"], "Give --tiles too"),
        (["--tiles", "tiles.example/{z}/{x}/{y}"], "neither a web address nor a path"),
        (["--tiles", "https://[/{z}/{x}/{y}"], "neither a web address nor a path"),
        (["--tiles", URL.replace("{y}", "1")], "must hold {z}, {x} and {y}"),
        (["--tiles", URL.replace("tiles", "{s}")], "nothing else in braces"),
    ],
)
def test_tiles_that_could_not_be_shown_stop_the_start(capsys, options, cause):
    assert main(["serve", "--port", "0", "--no-browser", *options]) == 2
    assert cause in " ".join(capsys.readouterr().err.split())
