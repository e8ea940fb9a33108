import numpy as np
from hypothesis import strategies as st


@st.composite
def samples(draw, weighted=True):
    """Labels of both classes, probabilities with many ties, and sometimes weights."""
    rows = draw(st.integers(2, 60))

    def column(values):
        return np.array(draw(st.lists(values, min_size=rows, max_size=rows)))

    y = column(st.integers(0, 1))
    y[:2] = 0, 1
    p = column(st.sampled_from([0.0, 0.25, 0.5, 1.0]) | st.floats(1e-6, 1 - 1e-6))
    w = None
    if weighted and draw(st.booleans()):
        w = column(st.sampled_from([0.0, 1.0, 2.0]) | st.floats(0.1, 10))
        w[:2] += 0.5
    return y, p, w
