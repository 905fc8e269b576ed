"""Amending a draw: who moves, with what chances, and what a check of the chain refuses."""

import csv
import json
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import scenarios
from scenarios.studies.drawing import draw_recipe
from scenarios.studies.drawing.draw_record import Record
from simulator import Game, InputError, InspectionLottery, Stations
from strategies import FixedInspector
from tests.support import thorough_except

pytestmark = pytest.mark.filterwarnings("ignore:.*never be drawn")


def secret(number):
    return f"{number:032x}"


def planned(chances, regions=None):
    """Return a game and an inspector with these chances. A station at 0 is closed."""
    names, p = list(chances), np.array(list(chances.values()), dtype=float)
    limits = {"max_inspection": p > 0}
    if regions:
        totals = {r: sum(chances[n] for n in names if regions[n] == r) for r in regions.values()}
        quotas = {region: round(total) for region, total in totals.items()}
        limits |= {"regions": [regions[name] for name in names], "quotas": quotas}
    game = Game(Stations(np.zeros(len(p)), 1, names=names), 1, round(p.sum()), **limits)
    return game, FixedInspector(p)


def by_letter(*chances):
    return dict(zip("abcdefgh", chances, strict=False))


FIRST = by_letter(0.9, 0.6, 0.3, 0.2, 0.5, 0.25, 0.15, 0.1)
HALVES = dict(zip("abcdefghx", "NNNNSSSSS", strict=True))
CHANGES = {
    "more": ([by_letter(1, 0.7, 0.5, 0.3, 0.6, 0.4, 0.3, 0.2)], None),
    "fewer": ([by_letter(0.7, 0.4, 0.2, 0.1, 0.3, 0.1, 0.1, 0.1)], None),
    "one left": ([by_letter(0.05, 0.05, 0.1, 0.1, 0.1, 0.1, 0.2, 0.3)], None),
    "closed": ([by_letter(0, 0.8, 0.5, 0.4, 0.6, 0.3, 0.2, 0.2)], None),
    "reversed": ([by_letter(0.1, 0.15, 0.25, 0.5, 0.2, 0.3, 0.6, 0.9)], None),
    "hard to correct": ([by_letter(1, 0.05, 1, 1, 0.95, 1, 0.98, 0.02)], None),
    "other quotas": ([by_letter(0.5, 0.3, 0.1, 0.1, 0.8, 0.5, 0.4, 0.3)], HALVES),
    "added and removed": (
        [{"x": 0.7, "h": 0.1, "f": 0.2, "d": 0.4, "c": 0.7, "b": 0.9}],
        HALVES,
    ),
    "a chain": (
        [
            by_letter(0, 0.8, 0.5, 0.4, 0.6, 0.3, 0.2, 0.2),
            by_letter(0, 0.9, 0.7, 0.6, 0.7, 0.5, 0.3, 0.3),
            by_letter(0.5, 0.4, 0.2, 0.2, 0.3, 0.2, 0.1, 0.1),
        ],
        None,
    ),
}


@pytest.mark.parametrize("change", thorough_except(CHANGES, "closed", "added and removed"))
def test_an_amendment_meets_each_quota_and_has_the_new_chances(change):
    (*_, last), regions = steps, _ = CHANGES[change]
    chain = [scenarios.draw(*planned(FIRST, regions), secret=secret(0))]
    for step, chances in enumerate(steps, 1):
        game, inspector = planned(chances, regions)
        chain.append(scenarios.draw(game, inspector, secret=secret(step), amend=chain[-1]))
    # All that is announced is the same for any secrets, so only the rest is drawn again.
    records, runs, seen = [Record(**each.record) for each in chain], 2000, Counter()
    for run in range(runs):
        for step, record in enumerate(records):
            record.secret = secret(10 * run + step)
            record.before = records[step - 1].as_before() if step else None
            record.selected = record.recompute()
        drawn = records[-1].selected
        assert Counter(regions[name] if regions else "" for name in drawn) == (
            game.quotas or {"": game.inspectors}
        )
        seen.update(drawn)
    assert set(seen) == {name for name, chance in last.items() if chance}
    for name, chance in last.items():
        assert abs(seen[name] / runs - chance) <= 0.02 + 2 * np.sqrt(chance * (1 - chance) / runs)


def test_what_is_announced_does_not_depend_on_who_was_drawn():
    game, inspector = planned(CHANGES["closed"][0][0])
    firsts = [scenarios.draw(*planned(FIRST), secret=secret(n)) for n in range(4)]
    assert len({tuple(first.stations) for first in firsts}) > 1
    amended = [scenarios.draw(game, inspector, amend=first) for first in firsts]
    for each, first in zip(amended, firsts, strict=True):
        alike = amended[0].record | {"amends": first.commitment}
        assert each.announcement == draw_recipe.announcement(alike)
    assert len({each.announcement for each in amended}) == 4


def test_the_same_chances_move_nobody():
    for number in range(20):
        first = scenarios.draw(*planned(FIRST), secret=secret(number))
        again = scenarios.draw(*planned(FIRST), secret=secret(99), amend=first)
        assert again.changes == {"kept": first.stations, "added": [], "removed": []}


def test_australia_keeps_nearly_all_who_were_told_where_to_go():
    game = scenarios.load("au-2019", inspectors=600).game
    first = scenarios.draw(game, secret=secret(1))
    for inspectors, least in ((650, 595), (570, 565)):
        amended = scenarios.draw(game.with_inspectors(inspectors), secret=secret(2), amend=first)
        assert len(amended.stations) == inspectors
        assert len(set(amended.stations) & set(first.stations)) >= least


@pytest.fixture
def chain(blotto):
    """Draw 5, and amend that to 8, to 7 and to 9. Return the four JSON documents."""
    made = [blotto.json("draw", "us-2020", "--record", "0.json", "--secret", secret(0))]
    for step, inspectors in enumerate((8, 7, 9), 1):
        files = "--amend", f"{step - 1}.json", "--record", f"{step}.json", "--list", f"{step}.csv"
        options = "--inspectors", inspectors, "--secret", secret(step)
        made.append(blotto.json("draw", "us-2020", *files, *options))
    return made


def checking(chain, *earlier, record="3.json"):
    amended = [word for name in earlier for word in ("--amended", f"{name}.json")]
    return "draw", "--check", record, "--commitment", chain[3]["commitment"], *amended


def test_a_chain_of_three_checks_and_its_list_is_written_again(blotto, chain):
    assert [each["amends"] for each in chain[1:]] == [each["commitment"] for each in chain[:3]]
    assert [json.loads(Path(f"{n}.json").read_text())["format"] for n in range(4)] == [1, 3, 3, 3]
    assert [chain[2][count] for count in ("kept", "added", "removed")] == [7, 0, 1]
    assert blotto.json(*checking(chain, 1, 2, 0), "us-2020", "--list", "again.csv")["valid"]
    assert Path("again.csv").read_bytes() == Path("3.csv").read_bytes()
    rows = list(csv.DictReader(Path("2.csv").read_text().splitlines()))
    assert Counter(row["change"] for row in rows) == {"kept": 7, "removed": 1}
    assert [row["chance"] for row in rows if row["change"] == "removed"] == [""]


def test_a_missing_wrong_or_altered_earlier_record_is_refused_by_name(blotto, chain):
    assert f"{chain[0]['commitment']}; give that record" in blotto.error(*checking(chain, 2, 1))
    blotto("draw", "us-2020", "--record", "other.json")
    assert "other.json is another" in blotto(*checking(chain, 2, 1, "other"), status=1).stderr
    assert "other.json is none of" in blotto(*checking(chain, 2, 1, 0, "other"), status=1).stderr
    amending = "draw", "us-2020", "--record", "new.json", "--amend"
    wrong = blotto.error(*amending, "other.json", "--commitment", chain[0]["commitment"])
    assert "other.json does not match the commitment" in wrong
    first = json.loads(Path("0.json").read_text())
    Path("0.json").write_text(json.dumps(first | {"selected": ["AK", *first["selected"][1:]]}))
    assert "0.json: the selected" in blotto(*checking(chain, 2, 1, 0), status=1).stderr
    assert "0.json: the selected" in blotto.error(*amending, "0.json")
    assert not Path("new.json").exists()


def test_a_record_that_lies_about_the_earlier_draw_fails_though_it_is_consistent(blotto, chain):
    forged = Record(**json.loads(Path("3.json").read_text()))
    forged.before.selected[-1] = "AK"
    forged.selected = forged.recompute()
    Path("3.json").write_text(json.dumps(document := forged.model_dump(exclude_defaults=True)))
    chain[3]["commitment"] = draw_recipe.commitment(document)
    assert "misstates the draw in 2.json" in blotto(*checking(chain, 2, 1, 0), status=1).stderr


def test_an_amendment_is_announced_first_and_leaves_the_earlier_record_alone(blotto, chain):
    earlier = Path("0.json").read_bytes()
    command = "draw", "us-2020", "--inspectors", 8, "--amend", "0.json"
    announced = blotto.json(*command, "--announce")
    assert announced["announcement"] == chain[1]["announcement"]
    assert not {"kept", "added", "removed"} & set(announced)
    assert "never overwritten" in blotto.error(*command, "--record", "0.json")
    assert "needs a new secret" in blotto.error(*command, "--secret", secret(0))
    assert Path("0.json").read_bytes() == earlier


def test_what_cannot_be_amended_is_refused_with_the_remedy(us):
    game, inspector = planned(by_letter(0.5, 0.5, 0.5, 0.5))
    sets = InspectionLottery([[0, 1], [2, 3]], [0.5, 0.5])
    for earlier, now in ((sets, inspector), (inspector, sets)):
        with pytest.raises(InputError, match="Make a fresh"):
            scenarios.draw(game, now, amend=scenarios.draw(game, earlier))
    with pytest.raises(InputError, match="another election's"):
        scenarios.draw(us, amend=scenarios.draw(game, inspector))


def test_amending_an_amendment_takes_the_records_before_it(blotto, chain):
    command = "draw", "us-2020", "--inspectors", 6, "--announce", "--amend", "2.json"
    assert "itself an amendment" in " ".join(blotto.json(*command)["notices"])
    whole = blotto.json(*command, "--amended", "0.json", "--amended", "1.json")
    assert "itself an amendment" not in " ".join(whole["notices"])
    assert "give that record too" in blotto.error(*command, "--amended", "1.json")


@pytest.mark.parametrize(("then", "now"), [("07", "7"), ("Hall", "HALL"), ("a b", "a  b")])
def test_an_id_that_is_only_spelt_anew_is_refused(then, now):
    first = scenarios.draw(*planned({then: 0.5, "same": 0.5}))
    with pytest.raises(InputError, match=f"{then!r} is now {now!r}"):
        scenarios.draw(*planned({now: 0.5, "same": 0.5}), amend=first)


def test_which_lists_exist_does_not_depend_on_who_was_drawn():
    game, inspector = planned({"b": 1, "c": 0.5, "d": 0.5}, dict(zip("bcd", "NSS", strict=True)))
    firsts = [scenarios.draw(*planned(by_letter(*[0.5] * 4)), secret=secret(n)) for n in range(6)]
    assert {"a" in first.stations for first in firsts} == {True, False}
    amended = (scenarios.draw(game, inspector, amend=first) for first in firsts)
    (names,) = {tuple(each.list_files(Path("{region}.csv"))) for each in amended}
    assert [name.stem.split("~")[0] for name in names] == ["no_region", "N", "S"]


def test_a_regions_file_keeps_its_letters_and_marks():
    names = {"a": "पुरी", "b": "पारा", "c": "ภูเก็ต", "d": "पुरी/2"}
    drawn = scenarios.draw(*planned(dict.fromkeys(names, 1), names))
    stems = {path.stem.split("~")[0] for path in drawn.list_files(Path("{region}.csv"))}
    assert stems == {"पुरी", "पारा", "ภูเก็ต", "पुरी_2"}


@pytest.mark.parametrize("listed", ["l.csv", "{region}.csv"])
def test_a_removed_station_keeps_its_name_and_address(blotto, listed):
    rows = [f"{n},-2,3,N,Hall {n},{n} Mill Road,{int(n != 1)}" for n in range(1, 5)]
    Path("s.csv").write_text("\n".join(["station,mean,sd,zone,name,address,open", *rows]))
    draw = "draw", "s.csv", "--budget", 9, "--regions", "zone", "--labels", "name"
    blotto(*draw, "--inspectors", 4, "--record", "0.json")
    blotto(
        *draw, "--inspectors", 2, "--max-inspection", "open", "--amend", "0.json", "--list", listed
    )
    rows = list(csv.DictReader(Path(listed.format(region="N")).read_text().splitlines()))
    removed = [row for row in rows if row["change"] == "removed"]
    assert len(removed) == 2 and removed[0]["station"] == "1"
    for row in removed:
        assert (row["name"], row["address"]) == (
            f"Hall {row['station']}",
            f"{row['station']} Mill Road",
        )


def test_a_draw_from_listed_sets_warns_that_it_cannot_be_amended(blotto):
    options = "draw", "five-booths", "--model", "parliamentary", "--objective", "win-probability"
    assert "can never be amended" in " ".join(blotto.json(*options, "--announce")["notices"])
    assert "amended" not in " ".join(blotto.json("draw", "five-booths", "--announce")["notices"])
