import dataclasses
import json

import jax
import numpy as np
import pytest

import jmoea
from jmoea._xla import offline
from jmoea._xla.listing import Listing
from jmoea.algorithms import Strategy, algorithm
from jmoea.cli import profiles
from jmoea.core.encoding import Solutions
from jmoea.profiling import agreement, build_for, check_device, cuda, profile, timeline

TEXT = """HloModule jit_run

FileNames
1 "/somewhere/ratio.py"
2 "/somewhere/marks.py"

FunctionNames
1 "thin.<locals>.step"
2 "single_kernel.<locals>.wrapped"

FileLocations
1 {file_name_id=1 function_name_id=1 line=1 end_line=1 column=1 end_column=2}
2 {file_name_id=2 function_name_id=2 line=1 end_line=1 column=1 end_column=2}

StackFrames
1 {file_location_id=1 parent_frame_id=1}
2 {file_location_id=2 parent_frame_id=2}

%fused (p: f32[2]) -> f32[2] {
  ROOT %n = f32[2]{0} negate(%p), metadata={op_name="vmap(generations)/while/body/ask/neg"}
}

%test (p: f32[2]) -> pred[] {
  ROOT %c = pred[] constant(true)
}

%turn (p: f32[2]) -> f32[2] {
  %copy.1 = f32[2]{0} copy(%p)
  ROOT %sort.1 = (f32[2]{0}, /*index=1*/s32[2]{0}) sort(%copy.1), to_apply=%test
}

%generation (p: f32[2]) -> f32[2] {
  %fusion.1 = f32[2]{0} fusion(%p), kind=kLoop, calls=%fused
  %w.1 = f32[2] while(%p), condition=%test, body=%turn, metadata={op_name="a/tell/while" \
stack_frame_id=2}
  ROOT %w.2 = f32[2] while(%p), condition=%test, body=%turn, metadata={op_name="a/send/while"}, \
backend_config={"known_trip_count":{"n":"7"}}
}

ENTRY %main (p: f32[2]) -> f32[2] {
  %fusion.0 = f32[2]{0} fusion(%p), kind=kLoop, calls=%fused
  ROOT %w = f32[2] while(%p), condition=%test, body=%generation, \
metadata={op_name="vmap(generations)/while"}
}
"""


def test_a_generations_kernels_and_loops_are_read_from_the_text():
    loops = cuda.Loop("tell", "ratio.thin", None, 2), cuda.Loop("other", "", 7, 2)
    assert cuda.generation_of(TEXT) == (5, loops)
    phases = [(each.name, phase) for each, phase in Listing(TEXT).dispatched()]
    assert {("fusion.1", "ask"), ("copy.1", "tell"), ("copy.1", "other")} <= set(phases)
    build = cuda.Build("a100", 30, 1, 3 * 10**9, 10**9, 5, loops)
    text = "\n".join(profiles.describe_build(build))
    assert "3.0 GB of 1.0 GB, so `run` would split" in text
    assert "1 counted, 1 data-dependent" in text


def test_an_interrupted_operation_counts_with_its_least_time():
    times = {"a": [3, 5, 900, 5], "b": [1, 1], "c": [2, 3, 4]}
    events = [timeline.Event(name, "tell", name, 0, t) for name in times for t in times[name]]
    assert timeline.undisturbed(events, 2) == {("tell", "a"): 6, ("tell", "b"): 0, ("tell", "c"): 3}


def slow(x):
    """x, after a loop that holds the only sine of these runs."""
    return x + 1e-20 * jax.lax.fori_loop(0, 30, lambda _, y: jax.numpy.sin(y + x), x)


@algorithm(title="Walk", source="", fidelity="")
def walk(space, *, pop_size=6, evaluations=150, rounds=1, heavy="") -> Strategy:
    """Moves every row at random, and keeps the move."""

    def ask(rows, turn):
        x = space.clip(rows.x + 0.1 * jax.random.uniform(turn.key, rows.x.shape, minval=-1))
        return slow(x) if heavy == "ask" else x

    return Strategy(
        evaluations=evaluations,
        initial=pop_size,
        rounds=rounds,
        start=lambda rows, turn: rows,
        ask=ask,
        tell=lambda rows, new, turn: new._replace(x=slow(new.x)) if heavy == "tell" else new,
        output=lambda rows: rows,
    )


def line(heavy=""):
    return jmoea.Problem(lambda x: slow(x) if heavy == "evaluate" else x, [0, 0], [1, 1])


@pytest.fixture
def sines_for_seconds(monkeypatch):
    """A clock by which only a sine takes time, so that no assertion depends on the machine."""
    record = timeline.record

    def counted(work, listing, *where):
        sines = {
            operation.name: sum(
                part.kind == "sine" for part in (operation, *listing.inside(operation))
            )
            for operation, _ in listing.dispatched()
        }
        return [
            each._replace(seconds=float(sines[each.name])) for each in record(work, listing, *where)
        ]

    def in_programs(calls, repeats):
        return [float(" sine(" in call.func.as_text()) for call in calls]

    monkeypatch.setattr(timeline, "record", counted)
    monkeypatch.setattr("jmoea.profiling.rounds.least_seconds", in_programs)


@pytest.mark.usefixtures("sines_for_seconds")
@pytest.mark.parametrize(
    ("heavy", "rounds"), [("ask", 1), ("tell", 1), ("evaluate", 3), ("tell", 3)]
)
def test_the_phase_that_holds_the_work_gets_the_time(heavy, rounds, tmp_path):
    set_up = walk(line(heavy), heavy=heavy, rounds=rounds)
    found = profile(set_up, 1, trace=tmp_path / "new")
    assert found.phases[heavy] / found.generation_seconds == pytest.approx(1)
    assert found.generations == set_up.generations
    assert found.state_bytes == 6 * (8 + 8 + 4 + 1) + 5 * 4
    bars = json.loads((tmp_path / "new" / timeline.PERFETTO_FILE).read_text())["traceEvents"]
    assert (heavy if rounds == 1 else "rounds") in {bar["name"] for bar in bars}
    assert list(tmp_path.rglob("*.xplane.pb"))
    assert f"  {heavy}  " in "\n".join(profiles.describe_profile(found, tmp_path))
    assert json.loads(json.dumps(profiles.plain(found)))["phases"] == found.phases


def test_operations_that_serve_all_seeds_are_not_divided_among_them(monkeypatch):
    listings, record = [], timeline.record

    def kept(work, listing, *where):
        listings.append(listing)
        return record(work, listing, *where)

    monkeypatch.setattr(timeline, "record", kept)
    found = profile(walk(line()), 30, batching="vmap")
    (listing,) = listings
    fusions = sum(each.kind == "fusion" for each, _ in listing.dispatched(listing.generations()))
    assert found.operations >= fusions > 1
    assert sum(found.part_operations) == pytest.approx(found.operations)


def test_what_cannot_be_profiled_or_built_is_refused(monkeypatch):
    with pytest.raises(TypeError, match="set up for a problem"):
        profile(jmoea.nsga2)
    with pytest.raises(ValueError, match="a100"):
        build_for(walk(line()), "abacus")
    on_host = jmoea.from_python(lambda x: np.asarray(x), [0, 0], [1, 1], n_obj=2)
    with pytest.raises(ValueError, match="evaluated by Python on the host"):
        build_for(walk(on_host))
    monkeypatch.setattr(offline, "has_cuda_compiler", lambda: False)
    with pytest.raises(ValueError, match=f"pip install jax-cuda12-plugin=={jax.__version__}"):
        build_for(walk(line()))


@pytest.fixture(scope="module")
def sound():
    return check_device(walk(line()), 10, device=jax.devices("cpu")[0])


def test_a_cpu_under_vmap_agrees_with_itself_in_turn(sound):
    assert (sound.steps, sound.changed_rows, sound.agreeing_rows) == (50, 600, 600)
    assert sound.steps_agree and sound.runs_agree
    assert set(sound.quality) == {"igd", "hv"}
    assert "600 of the 600 rows" in "\n".join(profiles.describe_agreement(sound))
    with pytest.raises(ValueError, match="8 seeds or more, got 3"):
        check_device(walk(line()), 3)


def test_a_device_that_steps_wrongly_is_caught(sound):
    after = sound.reference.solutions
    before = after._replace(x=after.x + 1)
    shuffled = Solutions(*(leaf[:, ::-1] for leaf in after))
    assert agreement.compare_step(before, after, shuffled._replace(f=shuffled.f * 1.00001)) == (
        120,
        120,
    )
    assert agreement.compare_step(before, after, after._replace(f=after.f + 0.001)) == (120, 0)
    assert agreement.compare_step(before, after, before) == (60, 0)
    assert not dataclasses.replace(sound, agreeing_rows=500).steps_agree


def test_a_device_whose_runs_are_worse_is_caught(sound):
    worse = dataclasses.replace(sound.device, f=sound.device.f + 1)
    found = dataclasses.replace(sound, quality=agreement.compare_runs(sound.reference, worse))
    assert not found.runs_agree
    assert "Whole runs DIFFER" in "\n".join(profiles.describe_agreement(found))
