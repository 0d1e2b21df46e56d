import json

import pytest


def test_a_profile_as_json(command):
    code, out, _ = command("profile own.py:guess own.py:problem --evaluations 24 --seeds 3, --json")
    figures = json.loads(out)
    assert (code, figures["algorithm"], figures["seeds"], figures["generations"]) == (
        0,
        "guess",
        1,
        5,
    )
    assert sum(figures["phases"].values()) == pytest.approx(figures["generation_seconds"])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("profile nsga2 zdt1 --trace own.py", "own.py is a file"),
        ("profile nsga2 zdt1 --target a100 --trace here", "runs nothing"),
        ("profile nsga2 zdt1 --target z80", "a100"),
        ("profile nsga2 zdt1 --batching both", "vmap"),
    ],
)
def test_mistakes_are_named(command, line, message):
    code, _, error = command(line)
    assert code == 2
    assert message in error
