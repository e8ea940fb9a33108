import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import softmcc_mlflow as sm
from softmcc_mlflow.report._figures import timeline_figure
from tests.support.data import log_grid

WIDEST = "W" * 60


@pytest.fixture
def drawn(monkeypatch):
    """Each saved figure's size, and the box of all that is in it. No legend may cover a plot."""
    found, save = [], Figure.savefig

    def measure(figure, *arguments, **options):
        save(figure, *arguments, **options)
        figure.set_dpi(300)  # at a screen's resolution, hinting would change the widths of letters
        renderer = FigureCanvasAgg(figure).get_renderer()
        legends = [legend.get_window_extent(renderer).x0 for legend in figure.legends]
        assert all(figure.axes[-1].bbox.x1 < left for left in legends)
        found.append((figure.get_size_inches(), figure.get_tightbbox(renderer)))

    monkeypatch.setattr(Figure, "savefig", measure)
    return found


def test_nothing_is_cut_off_a_figure_however_wide_the_names(store, drawn):
    for setting in (WIDEST, "short"):
        log_grid({WIDEST: 1.1, "b": 1.0, "c": 1.05}, 2, test=True, setting=setting)
    quick = {"write": False, "resamples": 20, "permutations": 5}
    sm.analyze_stability("exp", **quick)
    tables = sm.analyze_stability("exp", setting="short", **quick).tables
    windows = tables["scores"].assign(
        score=tables["scores"]["softmcc"], positive_share=0.1, start=str(pd.Timestamp(2024, 12, 31))
    )
    timeline_figure(tables | {"timeline": windows}, "short", "softmcc")
    assert len(drawn) >= 12
    for (width, height), content in drawn:
        assert 0 <= content.x0 < content.x1 <= width
        assert 0 <= content.y0 < content.y1 <= height
