"""A user's names in figures."""

from pathlib import Path

import numpy as np
import pandas as pd

from scenarios.reports import canvas, figures


def test_names_without_glyphs_become_numbers_with_a_key(blotto):
    names = ["東京都", "मुंबई", "القاهرة", "Москва", "Łódź"]
    pd.DataFrame({"station": names, "mean": 0, "sd": 1, "cost": range(1, 6)}).to_csv(
        "s.csv", index=False
    )
    blotto("solve", "s.csv", "--budget", 9, "--inspectors", 1, "--out", "out")
    key = pd.read_csv("out/figure-key.csv")
    assert key.to_numpy().tolist() == [[f"[{n + 1}]", name] for n, name in enumerate(names[:3])]
    assert "Key to the figures" in Path("out/report.html").read_text()

    figure = figures.by_station(names, {"東京都": np.ones(5), "_b": np.ones(5)}, np.ones(5))
    canvas.png(lambda: figure)
    ticks = [text.get_text() for text in figure.axes[1].get_xticklabels()]
    assert ticks == ["[1]", "[2]", "[3]", *names[3:]]
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["[1]", "_b"]


def test_a_label_that_starts_with_an_underscore_stays_in_the_legend():
    lines = [figures.Curve(label, np.arange(3.0), np.ones(3)) for label in ("_a", "b")]
    legend = figures.curves({"y": lines}, "x", levels={"Target": 1}).legends[0]
    assert [text.get_text() for text in legend.get_texts()] == ["_a", "b", "Target"]
