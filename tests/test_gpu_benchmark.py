"""The GPU benchmark's tables and chart, on the figures that the manual shows."""

from tests.processes import ROOT

SCRIPTS = "experiments/speed"


def test_the_published_figures_give_their_tables_and_a_chart_without_the_wrong_one(script):
    gpu, results = map(script, ("gpu", "gpu_results"))
    rows = results.read(ROOT / "experiments/results/gpu/h200-b5dd79c.csv")
    ours = rows[rows.library == "jmoea"][results.KEY]
    assert {gpu.Case(*row) for row in ours.itertuples(index=False)} <= set(gpu.cases(gpu.REAL))

    text = results.markdown(rows)
    assert text.startswith("NVIDIA H200, JAX 0.11.2, commit b5dd79c\n")
    assert "| `nsga2` | dtlz2 | 30 | 30 | 699 | 23.3 | 5.6 / 2.3 |" in text
    assert "| NSGA-III | jmoea | 0.11 | 0.27 | 0.566 | 73, wrong (HV 0.46) |" in text

    speed_ups, _, nsga3, _ = results.chart(rows).axes
    assert len(speed_ups.get_yticks()) == 35
    assert [list(line.get_ydata()) for line in nsga3.lines] == [
        [0.11, 0.27, 0.566],
        [1.17, 1.16, 1.59, 3.62],
    ]
    assert "jmoea at 16,384 (wrong)" in nsga3.texts[0].get_text()
