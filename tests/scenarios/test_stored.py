"""What users stored with format 1 opens in every release. Never regenerate the files in stored/."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import scenarios
from scenarios.studies.batches.batch_folder import BatchFolder

STORED = Path(__file__).parent / "stored" / "format-1"


def test_a_scenario_and_its_station_table():
    scenario = scenarios.load(STORED / "scenario.toml")
    stations = scenario.game.stations
    assert stations.names == ("01001", "NA", "=Zürich", "Łódź")
    assert stations.costs.value(np.full(4, 4.0)).tolist() == [8, 66, 32, 32]
    assert stations.swing[0].tolist() == [8, 2]
    assert (scenario.inspector.design, scenario.settings.time_limit) == ("pivotal", 60)


def test_a_batch_folder_is_read_and_kept_whole(tmp_path):
    folder = shutil.copytree(STORED / "batch", tmp_path / "batch")
    before = pd.read_csv(folder / "results.csv")
    keys = json.loads((folder / "manifest.json").read_text())["cells"]
    after = scenarios.batch(STORED / "scenario.toml", folder, n_jobs=1).to_frame()
    assert set(before) <= set(after)
    assert after["plebiscite_exact"].tolist() == pytest.approx(before["plebiscite_exact"].tolist())
    kept = [BatchFolder(folder).load(key)["plebiscite"] for key in keys]
    assert kept == pytest.approx(before["plebiscite"].tolist())


@pytest.mark.parametrize(
    ("name", "commitment"),
    [
        ("pivotal", "46b117bf052ed809eeb996df7f57cea00dc7d0a6c4643f061df6fd318c75a46f"),
        ("listed", "a62af637376040e882d4abee3eab0a2e2253e8c60d055f2ae4da4a17bc2ecddd"),
        ("us", "00fbdc7cea70685f788c1ac1c93710ab9ab25818c95119f45fce4565b6b6cb02"),
    ],
)
def test_a_draw_record_still_checks(name, commitment):
    record = json.loads((STORED / f"{name}.json").read_text())
    assert scenarios.check_draw(STORED / f"{name}.json", commitment).stations == record["selected"]


@pytest.mark.parametrize(
    ("name", "commitment"),
    [
        ("regions", "2b9dc12da12708f16e324c727cabc74e80229995aeb8e0ab3346062ee3f3d924"),
        ("dice", "d5edf46eba954eb8fc5215a6c157f2f23978017f74c327d5ef0544abae958a01"),
    ],
)
def test_so_does_one_of_format_2(name, commitment):
    assert scenarios.check_draw(STORED.with_name("format-2") / f"{name}.json", commitment).stations


@pytest.mark.parametrize(
    ("chain", "commitment"),
    [
        ("1/us 3/us", "6834dd847dd9ad822719a231cc7bd269427180b720a72549a03e092efb904ee0"),
        (
            "2/regions 3/closed 3/quotas",
            "ac75b5114786a0afd34d136557b76f4ba16e06ee1ed19b23664cd2042d7041fc",
        ),
    ],
)
def test_so_does_an_amendment(chain, commitment):
    *earlier, last = (STORED.parent / f"format-{name}.json" for name in chain.split())
    assert scenarios.check_draw(last, commitment, amended=earlier).changes["kept"]


def test_a_secret_still_draws_what_it_did(us):
    record = json.loads((STORED / "us.json").read_text())
    assert scenarios.draw(us, secret=record["secret"]).record == record
