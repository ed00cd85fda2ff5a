"""A figure has the same bytes each time."""

import base64
import re

from be_lib.report.plotting import canvas, finished


def drawn(left):
    with canvas(1, automatic_layout=False) as figure:
        figure.add_axes((left, 0.1, 0.3, 0.8)).plot([0, 1])
        figure.add_axes((0.6, 0.1, 0.3, 0.8)).plot([1, 0])
        return base64.b64decode(finished(figure, "id", "Title").source.partition(",")[2]).decode()


def test_the_last_bits_of_a_layout_do_not_reach_the_file():
    svg = drawn(0.1)
    assert svg == drawn(0.1 + 1e-15)
    areas = set(re.findall(r'<clipPath id="(.*?)"', svg))
    assert (len(areas), areas) == (2, set(re.findall(r"url\(#(.*?)\)", svg)))
