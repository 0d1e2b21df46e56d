import itertools
import re

import jax
import numpy as np
import pytest

import jmoea
from jmoea._xla import on_accelerator
from jmoea.profiling import agreement, comparison, exactness, kernel_cases
from tests.processes import python

OWN = "check-gpu own.py:guess own.py:problem --seeds 8 --no-timing"


def test_without_a_gpu_the_check_says_so(command, monkeypatch):
    monkeypatch.setattr(jax, "default_backend", lambda: "cpu")
    code, _, error = command("check-gpu")
    assert code == 2
    assert "JAX sees no GPU" in error


def test_the_check_exits_with_its_verdict(command, monkeypatch):
    monkeypatch.setattr(agreement, "accelerator", lambda: jax.devices("cpu")[0])
    monkeypatch.setattr(agreement, "compare_step", lambda *_: (10, 5))
    code, out, _ = command(f"{OWN} --no-kernels")
    assert code == 1
    assert "Single steps DIFFER" in out
    assert "Whole runs agree" in out
    assert "Speed-up" in out


def test_a_kernel_that_is_wrong_on_the_device_alone_fails_the_check(command, monkeypatch):
    def faulty(f):
        return f.at[0, 0].add(float(on_accelerator()))

    cases = [kernel_cases.CASES[0], kernel_cases.CASES[0]._replace(name="faulty", kernel=faulty)]
    monkeypatch.setattr(kernel_cases, "CASES", cases)
    monkeypatch.setattr(exactness, "delicate_runs", list)
    code, out, _ = command(f"{OWN} --stand-in")
    assert code == 1
    assert re.search(r"order +200 x 2  agrees\n +faulty +200 x 2  DIFFERS \(1 of 400 entries", out)
    assert "Single steps agree" in out
    assert "8 seeds: the same" in out
    assert "Verdict: WRONG" in out


def test_so_does_one_bit_that_command_buffers_change_at_one_call(command, monkeypatch):
    real, calls = exactness._Build.call, itertools.count()

    def racy(build, *, by_host=False):
        call = real(build, by_host=by_host)

        def changed():
            state, found = call()
            wrong = not by_host and next(calls) == 4
            return state, found._replace(f=np.nextafter(found.f, np.float32(9))) if wrong else found

        return changed

    monkeypatch.setattr(exactness._Build, "call", racy)
    code, out, _ = command(f"{OWN} --stand-in --no-kernels")
    assert code == 1
    assert re.search("8 seeds: the same\n.*1 seed: DIFFERENT", out)


def test_a_second_cpu_device_stands_in_and_the_report_has_a_row_for_each_size(tmp_path):
    script = "from jmoea.cli import main; main()"
    sizes = "--pop-sizes 8,1,12 --seed-counts 2 --seeds 8 --pop-size 8 --evaluations 80"
    arguments = f"check-gpu nsga2 zdt1 --stand-in --no-kernels {sizes} --out".split()
    (tmp_path / "speed.png").write_text("an earlier report")
    printed = python(script, *arguments, tmp_path, JAX_NUM_CPU_DEVICES=2)
    report = (tmp_path / "run-2/report.md").read_text()
    for text in (printed, report):
        assert "Single steps agree" in text
        assert "NSGA-II on zdt1, N = 8, 1 seed: the same" in text
        assert "Verdict: right" in text
        assert "A CPU stood in" in text
        assert "pop_size must be at least 2" in text
    rows = re.findall(r"^\| (\d+) \| 2 \| ([\d.]+) \| ([\d.]+) \| ([\d.]+)x", report, re.M)
    assert [row[0] for row in rows] == ["8", "12"]
    for _, cpu, device, gain in rows:
        assert float(gain) == pytest.approx(float(cpu) / float(device), rel=0.02, abs=0.006)
    assert str(tmp_path) not in report
    assert (tmp_path / "run-2/speed.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "speed.png").read_text() == "an earlier report"


def test_sizes_that_would_take_too_long_or_do_not_fit_are_left_out(monkeypatch):
    def seconds(runner, algorithm, seeds):
        if seeds > 100 and runner is not comparison._run_on_cpu:
            raise MemoryError
        return seeds * algorithm.size**2 / (1e4 if runner is comparison._run_on_cpu else 1e7)

    monkeypatch.setattr(comparison, "_generation_seconds", seconds)
    algorithm = jmoea.nsga2(jmoea.get_problem("zdt1"))
    times = comparison.time_devices(algorithm, [1, 200], [10, 100], device=jax.devices()[0])
    assert [each.note for each in times] == [
        "",
        "too large for the device",
        "",
        "too long on the CPU; too large for the device",
    ]


def test_bad_sizes_are_refused_before_anything_runs(command):
    code, _, error = command("check-gpu --stand-in --pop-sizes 100,1e3")
    assert code == 2
    assert "--pop-sizes expects whole numbers" in error
