"""Which kind of device a study's cells get. The CPU stands in for a GPU."""

import dataclasses

import pytest

import jmoea
from jmoea.runner.devices import placement
from jmoea.study.execution import Execution, run_study
from jmoea.study.running import cluster, worker
from tests.study.bench import small

IN_PYTHON = jmoea.from_python(lambda x: [x[0], 1 - x[0]], [0], [1], n_obj=2, name="python")


@pytest.fixture
def asked(monkeypatch):
    """The kind that each cell is run on, which its record then names. There are both kinds."""
    seen, run = [], worker.run

    def noted(*arguments, devices, **options):
        seen.append(devices)
        result = run(*arguments, devices=devices, **options)
        device = "1 x cpu" if devices == "cpu" else "1 x NVIDIA H200"
        return dataclasses.replace(result, record=dataclasses.replace(result.record, device=device))

    monkeypatch.setattr(worker, "run", noted)
    monkeypatch.setattr(placement, "accelerators", placement.processors)
    return seen


def test_a_study_gets_the_gpu_but_for_python_functions(asked, tmp_path, capsys):
    study = small(problems=[IN_PYTHON, *small()["problems"]], seeds=1)
    run_study(study, tmp_path, algorithms="r1.0", problems="python")
    run_study(study, tmp_path, problems=["python", "h0"], progress=True)
    assert asked == ["cpu", "gpu", "gpu", "cpu"]
    assert capsys.readouterr().err.count("Running on the GPU: a study's cells run there, but") == 1


def test_a_study_goes_on_where_it_began_unless_it_is_told(asked, tmp_path):
    run_study(small(), tmp_path, algorithms="r1.0", problems="h0", devices="cpu")
    run_study(small(), tmp_path, algorithms="r1.0")
    run_study(small(), tmp_path, problems="h0", devices="gpu")
    run_study(small(), tmp_path, rerun=True)
    assert asked == ["cpu", "cpu", "gpu", *["gpu"] * 4]


def test_a_study_says_if_the_kind_that_it_began_on_is_absent(asked, tmp_path, monkeypatch, capsys):
    def on_workers(client, groups, orders, **_):
        for task in (task for group in groups for task in group):
            yield task, worker.run_cell(task.algorithm, orders, compiles=False)

    run_study(small(), tmp_path, algorithms="r1.0", problems="h0")
    monkeypatch.setattr(placement, "accelerators", tuple)
    run_study(small(), tmp_path, algorithms="r1.0")
    assert "the study began on a GPU, but JAX has none here" in capsys.readouterr().err
    monkeypatch.setattr(cluster, "run_on_cluster", on_workers)
    Execution(small(), tmp_path).run(client="there")
    assert capsys.readouterr().err.count("began on a GPU, but the worker that ran") == 1
    assert asked == ["gpu", "cpu", "cpu", "cpu"]
    with pytest.raises(ValueError, match="The GPU was asked for"):
        run_study(small(), tmp_path / "other", devices="gpu")
    assert not (tmp_path / "other").exists()
