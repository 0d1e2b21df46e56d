"""Whose time a GPU's kernels are.

The program's text is what XLA compiled for an A100. The traces are constructed from it, with the
planes, lines and statistics that XLA's CUPTI collector writes. None was recorded on a GPU.
"""

import re
from unittest import mock

import jax
import pytest

from jmoea._xla import offline
from jmoea._xla.listing import Listing
from jmoea.cli import profiles
from jmoea.profiling import Profile, attribution, measure, timeline
from tests.profiling import generation

LISTING = Listing(generation.RECORDED.read_text())
FUSED = "ask + evaluate", "generation.vary + generation.objective"
GAPS, HALVE = ("tell", "generation.gaps"), ("tell", "generation.halve")


def traced(*kernels):
    """The events of kernels that ran in turn, each given by name, `hlo_op` and microseconds."""
    names, events = "", ""
    for place, (name, operation, length) in enumerate(kernels, 1):
        names += f'event_metadata {{ key: {place} value {{ id: {place} name: "{name}" }} }}'
        stat = f'stats {{ metadata_id: 1 str_value: "{operation}" }}' if operation else ""
        times = f"offset_ps: {place * 10**8} duration_ps: {length * 10**6}"
        events += f"events {{ metadata_id: {place} {times} {stat} }}"
    names += 'stat_metadata { key: 1 value { id: 1 name: "hlo_op" } }'
    lines = {"/device:GPU:0": "Stream #13(Compute,MemcpyD2D,MemcpyD2H)", "/host:CPU": "python"}
    text = "".join(
        f'planes {{ name: "{plane}" {names} lines {{ name: "{line}" {events} }} }}'
        for plane, line in lines.items()
    )
    return timeline.read(jax.profiler.ProfileData.from_text_proto(text), LISTING, "gpu")


@pytest.mark.parametrize("fresh", [False, True], ids=["recorded", "compiled now"])
def test_a_kernel_belongs_to_all_that_work_in_it_and_not_to_its_mask(fresh):
    if fresh and not offline.has_cuda_compiler():
        pytest.skip("JAX's CUDA plugin is not installed")
    listing = Listing(generation.compiled_text()) if fresh else LISTING
    labels = attribution.labels(listing)
    kernels = [each for each, _ in listing.dispatched() if each.kind == "fusion"]
    (fused,) = (each for each in kernels if "sine" in {p.kind for p in listing.inside(each)})
    (masked,) = (each for each in kernels if "abs" in {p.kind for p in listing.inside(each)})
    assert (fused.phase, labels[fused.name]) == ("evaluate", FUSED)
    assert (listing.origin(masked), labels[masked.name]) == ("generation.mask", GAPS)


def test_a_gpus_program_is_compiled_again_for_the_trace_though_its_text_shows_the_loop():
    compiled = mock.Mock(as_text=generation.RECORDED.read_text)
    staged = mock.Mock(compile=mock.Mock(return_value=compiled))
    held = {"compiled": {"generations": compiled}, "_staged": {"generations": staged}}
    for platform in ("cpu", "gpu"):
        staged.compile.assert_not_called()
        assert measure._Programs.open_to_tracing(
            mock.Mock(_platform=platform, **held)
        ).generations()
    staged.compile.assert_called_once_with(to_trace=True)


def test_the_operation_decides_and_not_the_kernels_name():
    events = traced(
        ("input_reduce_fusion_1", "input_reduce_fusion.1", 5),
        ("wrapped_tanh_1", "wrapped_tanh.1", 1),
        ("wrapped_tanh_1", "wrapped_tanh", 1),  # XLA gives these two one kernel
        ("void cub::DeviceRadixSortSingleTileKernel<int>()", "fusion", 3),
        ("MemcpyD2H", "while.5", 2),
        ("wrapped_cosine", "wrapped_cosine", 9),  # after the generations
    )
    assert [each.phase for each in events] == [FUSED[0], "ask", "end", "tell", "tell"]
    assert [1e6 * each.seconds for each in events] == pytest.approx([5, 1, 1, 3, 2])
    assert [each.counts for each in events] == [True] * 4 + [False]
    assert events[-1][1:3] == HALVE


@pytest.mark.parametrize("operation", ["command_buffer_1", "while.5", None])
def test_in_a_command_buffer_a_name_tells_what_it_can_and_no_time_is_lost(operation):
    names = "input_reduce_fusion_2", "wrapped_tanh_1", "MemcpyD2D", "ampere_sgemm_32x32_tn"
    events = traced(*((name, operation, 1) for name in names))
    assert [each[1:3] for each in events] == [
        GAPS,
        ("ask + end", "generation.generation"),
        ("unknown", "MemcpyD2D"),
        ("unknown", "ampere_sgemm_32x32_tn"),
    ]


def test_kernels_keep_their_times_and_the_rest_is_idle():
    turn = [("a", "input_reduce_fusion.1", 6), ("b", "input_reduce_fusion.2", 2)]
    events = traced(*turn, *turn)
    shares = measure.shares_of(events, 2, "gpu", 10e-6)
    assert shares == pytest.approx({FUSED: 0.6, GAPS: 0.2, ("idle", ""): 0.2})
    assert measure.shares_of(events, 2, "gpu", 4e-6) == pytest.approx({FUSED: 0.75, GAPS: 0.25})
    assert measure.shares_of([], 2, "gpu", 4e-6) == {}

    parts = tuple(measure.Part(*label, 1e-4 * share) for label, share in shares.items())
    phases = dict.fromkeys(attribution.in_order(part.phase for part in parts), 0.0)
    assert list(phases) == ["ask", "ask + evaluate", "evaluate", "tell", "idle"]
    phases |= {part.phase: part.seconds for part in parts}
    figures = {"a": measure.Compilation(1, 1)}, 0, 1e-4, phases, parts, 4, 0, 0
    found = Profile("A100", 30, "vmap", 9, *figures, part_operations=(1, 3, 0))
    text = re.sub(" +", " ", "\n".join(profiles.describe_profile(found, None)))
    assert "\n ask + evaluate 60.0 60% 1.0\n tell 20.0 20% 3.0\n idle 20.0 20% 0.0\n" in text
    assert "generation.vary ask + evaluate 60.0 60% 1.0\n + generation.objective\n" in text
    assert "cannot be divided" in text and "4 kernels a generation" in text
