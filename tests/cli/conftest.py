"""A command line in a folder that has a user's own problem and algorithm."""

import pytest

from jmoea.cli import main

OWN = """
import jmoea
from jmoea.algorithms import Strategy, algorithm

problem = jmoea.Problem(lambda x: x, [0, 0], [1, 1])

@algorithm(title="Guess", source="", fidelity="")
def guess(space, *, pop_size=4, evaluations=40):
    return Strategy(
        evaluations=evaluations,
        initial=pop_size,
        start=lambda rows, turn: rows,
        ask=lambda rows, turn: space.sample(turn.key, pop_size),
        tell=lambda rows, new, turn: new,
        output=lambda rows: rows,
    )
"""


@pytest.fixture
def command(capsys, monkeypatch, tmp_path):
    monkeypatch.setenv("JMOEA_CACHE", "off")
    monkeypatch.setenv("JAX_PLATFORMS", "cpu")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "own.py").write_text(OWN)

    def call(line):
        with pytest.raises(SystemExit) as ended:
            main(line.split())
        return ended.value.code, *capsys.readouterr()

    return call
