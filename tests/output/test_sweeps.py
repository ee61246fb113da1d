"""A sweep as a table, as CSV, and as a page of plots."""

from helpers import run


def test_a_sweep_has_a_plot_for_each_measure_and_a_line_for_each_other_setting(seen, folder):
    run("sweep", "models/rotation-5x6/model.crop", "--vary", "gamma=0.1:0.5:3", "--vary", "k=1,2", "-o", "sweep.html")
    page = seen(
        folder / "sweep.html",
        lines='drawn("figure:first-child polyline").length',
        titles='texts("figcaption")',
        axes='texts("text[transform]")',
    )
    assert page["lines"] == 2 + 3
    assert page["titles"][:2] == ["Objective", "Plan changed"]
    assert page["axes"][:2] == ["objective", "% of the plantings"]
    assert len(page["titles"]) == 14
