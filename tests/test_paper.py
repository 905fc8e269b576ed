import pandas as pd

from scripts import reproduce_paper
from tests.support import DATA, needs_returns


def test_the_script_reproduces_table_one_and_draws_the_figures(tmp_path):
    assert reproduce_paper.main(tmp_path) == 0
    table = pd.read_csv(tmp_path / "table-1.csv")
    assert len(table) == 16
    assert (abs(table["monte_carlo"] - table["paper_win"]) < table["high"] - table["low"]).all()
    assert len(list(tmp_path.glob("*.png"))) == 4


@needs_returns
def test_the_published_values_are_copied_faithfully():
    published = pd.read_csv(DATA / "paper-table-1.csv")[["surviving_votes", "win_probability"]]
    copied = [row for rows in reproduce_paper.PUBLISHED.values() for row in rows]
    assert copied == list(published.itertuples(index=False, name=None))
