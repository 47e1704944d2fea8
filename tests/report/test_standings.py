"""The guess, the rivals, the bound and the claims in the summary, against pandas on the whole results."""

import shutil

import numpy as np
import pandas as pd
import pytest

from raytest.campaign.storage.run import open_run
from raytest.report import summarise, write_report
from raytest.report.standing_words import against
from raytest.report.statistics import blocks
from raytest.report.statistics.intervals import difference_interval
from tests.campaign.test_folder import FORMAT_1
from tests.report.test_page import Page, printed

KEYS = ["plan", "point", "estimator", "nominal_distance_m"]
RIVALS = ["ransac", "huber"]


@pytest.fixture(scope="module")
def contest(make_run):
    return make_run(
        plan=["hall", "box"],
        placements=2,
        methods=["mvue", "ddn", "robust", *RIVALS, "guess", "guess_distance"],
        pairs={"distances_m": [0.5, 1, 4], "count": 16},
        radio={"diffuse": {"preset": "office"}},
        sweep={"selection.count": [6, 3]},
        report={"budget_pairs": 0},
    )


@pytest.fixture(scope="module")
def groups(contest):
    """Each row of the summary, with its results and the other methods' outages on the same pairs."""
    results = contest.results().astype({"plan": str, "estimator": str})
    results["outage"] = (results["status"] != "ok") | (results["error_m"] > 0.5 + 1e-9)
    others = results.pivot(index=["pair", "point"], columns="estimator", values="outage")
    results = results.join(others, on=["pair", "point"])
    results["cluster"] = results["placement"]
    pooled = results.assign(plan="(all)", cluster=results["plan"])
    summary = summarise(contest).set_index(KEYS)
    return [(key, summary.loc[key], rows) for key, rows in pd.concat([results, pooled]).groupby(KEYS)]


def text_of(run, **target):
    summary = write_report(run, run.folder, **target)
    return summary, " ".join(Page(run.folder).text.split())


def test_the_guess_from_the_truth_equals_the_guess_that_was_run(groups):
    own = {key: row for key, row, _ in groups}
    for (plan, point, name, distance), row, _ in groups:
        guess = own[
            plan, point, "guess_distance" if name in ("mvue", "guess_distance") else "guess", distance
        ]
        for column in ("outage", "median_m", "rmse_m"):
            assert row[f"guess_{column}"] == pytest.approx(guess[column], rel=1e-6)
        assert row.guess_range_m == guess.usable_range_m == (1 if row.error_of == "distance" else 0.5)
        assert guess.claimed_range_m == 0
        assert guess.against_guess == "no_better"


@pytest.mark.parametrize(
    "changes",
    [
        {"device": {"heading": "unknown", "tilt_std_deg": 20}},
        {"sweep": {"pairs.distances_m": [[0.5, 1], [2, 3.5]]}},
        {
            "pairs": {
                "layout": "trajectory",
                "anchor": [4, 3, 1],
                "points": [[4.1 + i / 7, 3, 1.6] for i in range(30)],
            }
        },
    ],
)
def test_so_it_does_for_turned_nodes_known_heights_and_any_distances(make_run, changes):
    methods = ["guess", {"name": "flat", "preset": "guess", "planar": True}, "guess_distance"]
    summary = text_of(make_run(methods=methods, report={"budget_pairs": 0}, **changes))[0]
    assert set(summary["guess"]) == {"position", "planar", "distance"}
    for column in ("outage", "median_m", "rmse_m"):
        np.testing.assert_allclose(summary[f"guess_{column}"], summary[column], rtol=1e-6, atol=1e-9)


def test_the_best_rival_is_compared_on_the_same_pairs_and_clusters(groups):
    for (_, _, name, _), row, rows in groups:
        if row.error_of == "distance":
            assert pd.isna(row.rival)
            assert pd.isna(row.against_rival)
            continue
        assert row.rival != name
        assert row.rival_outage == rows[[each for each in RIVALS if each != name]].mean().min()
        own, other = rows["outage"], rows[row.rival]
        counts = pd.DataFrame({"lost": own & ~other, "won": other & ~own, "pairs": 1}).groupby(
            rows["cluster"]
        )
        (low,), (high,) = difference_interval(np.zeros(2, int), *counts.sum().to_numpy().T)
        found = row[["rival_difference", "rival_difference_low", "rival_difference_high"]].tolist()
        assert found == pytest.approx([own.mean() - other.mean(), low, high])
        assert row.against_rival == ("better" if high < 0 else "worse" if low > 0 else "no_better")


def test_the_bound_and_the_trust_agree_with_pandas(groups):
    assert any(row.doubted for _, row, _ in groups)
    for key, row, rows in groups:
        ok, given = (rows[rows["status"].isin(names)] for names in (["ok"], ["ok", "untrusted", "ambiguous"]))
        bound = rows[f"{row.error_of}_bound_m"].astype(float) * (np.nan if row.role == "guess" else 1)
        finite = bound[ok.index].replace(np.inf, np.nan)
        median = given["error_m"].reindex(rows.index, fill_value=1e200).median()
        expected = {
            "bound_m": np.sqrt((finite**2).mean()),
            "bound_ratio": np.sqrt(((ok["error_m"] / finite) ** 2).mean()),
            "right_bound_ratio": np.sqrt(((ok["error_m"] / finite)[~ok["outage"]] ** 2).mean()),
            "hopeless_share": (bound.dropna() > 0.5).mean(),
            "trusted_share": len(ok) / len(rows),
            "doubted": len(given) - len(ok),
            "wrong_share": ok["outage"].mean(),
            "coverage": ok["covered"].mean(),
            "mean_probability": given["probability"].mean(),
            "all_answers_outage": 1 - (given["error_m"] <= 0.5 + 1e-9).sum() / len(rows),
            "all_answers_rmse_m": np.sqrt((given["error_m"] ** 2).mean()),
            "all_answers_median_m": median if median < 1e100 else np.inf,
        }
        assert row[list(expected)].to_dict() == pytest.approx(expected, rel=1e-5, nan_ok=True), key


def test_the_size_of_a_block_changes_nothing(contest, monkeypatch):
    whole = summarise(contest)
    assert len(contest.dataset().files) > 1
    monkeypatch.setattr(blocks, "BLOCK_ROWS", 1)
    pd.testing.assert_frame_equal(summarise(contest), whole, rtol=1e-9)


def test_no_range_is_claimed_that_the_guess_has_too(make_run):
    """Without noise DD is exact, but so near that answering zero is good enough."""
    near = {"distances_m": [0.25, 0.5], "count": 10}
    run = make_run(methods=["dd"], receiver={"route": "exact"}, plan="box", pairs=near)
    summary, text = text_of(run)
    assert (
        summary[["usable_range_m", "guess_range_m", "claimed_range_m"]].values.tolist() == [[0.5, 0.5, 0]] * 2
    )
    assert "dd reaches no farther than the guess. The guess meets the target at every distance" in text
    assert "No better than the guess." in text
    assert "dd works" not in text and "nearest pairs" not in text
    assert "dd 0% 0% 0% ≤ guess" in " ".join(printed(summary).split())
    summary, text = text_of(run, accuracy_m=0.3)
    assert set(summary["claimed_range_m"]) == {0.5}
    assert "dd works at every distance tried, up to 0.5 m. The guess reaches 0.25 m." in text
    assert "Better than the guess at 0.5 m, and no better elsewhere." in text


def test_a_range_from_too_few_pairs_is_not_called_a_lead(make_run):
    run = make_run(methods=["dd"], receiver={"route": "exact"}, pairs={"distances_m": [2], "count": 2})
    summary, text = text_of(run)
    assert "up to 2 m, though these pairs are too few to show a lead over the guess" in text
    assert "No better than the guess. It seems ahead, but these pairs are too few to show it." in text
    assert "not shown" in printed(summary)


def test_the_distance_guess_keeps_its_range_where_most_pairs_lie_far_out(make_run):
    run = make_run(methods=["mvue"], pairs={"distances_m": [0.5, 3, 3.5, 4], "count": 2})
    summary, text = text_of(run)
    assert summary["guess_outage"].tolist() == [1, 0, 0, 0]
    assert set(summary["guess_range_m"]) == {0.5}
    assert "The guess reaches" not in text
    for words in (text, " ".join(printed(summary).split())):
        assert "A distance guess that suits the nearest pairs reaches 0.5 m" in words


def test_a_rival_that_is_told_more_is_no_rival(make_run):
    told = [
        {"name": "flat", "preset": "ransac", "planar": True},
        {"name": "synced", "preset": "huber", "clock": "sync"},
    ]
    oracle = {"name": "helped", "preset": "huber", "association": "oracle"}
    planar = {"name": "flat ddn", "preset": "ddn", "planar": True}
    summary, text = text_of(make_run(methods=["ddn", planar, *told, oracle], report={"budget_pairs": 0}))
    rows = summary.drop_duplicates("estimator").set_index("estimator")
    assert rows["rival"].dropna().to_dict() == {"flat ddn": "flat"}
    assert rows["role"].tolist() == ["method", "method", "rival", "rival", "oracle"]
    assert "The run has no simple rival for ddn," in text


def test_findings_name_the_channel_and_the_device(make_run):
    radio = {"bandwidth_hz": 5e8, "diffuse": {"preset": "office", "power_db": -3}}
    run = make_run(methods=["mvue"], radio=radio, device={"preset": "single_antenna"})
    summary, text = text_of(run)
    words = (
        "Channel: office diffuse multipath (power_db = −3 dB), 500 MHz, error model. Device: single_antenna."
    )
    assert words in text
    assert words in " ".join(printed(summary).split())


def test_a_run_of_the_last_release_gets_its_guess_and_keeps_its_figures(tmp_path):
    run = open_run(shutil.copytree(FORMAT_1, tmp_path / "run"))
    old = pd.read_csv(FORMAT_1 / "summary.csv")
    summary, text = text_of(run)
    assert summary["guess_outage"].notna().all()
    assert summary[["bound_m", "coverage"]].isna().all(axis=None)
    assert "than the guess" in text
    for column in ("outage", "usable_range_m"):
        np.testing.assert_allclose(summary[column], old[column], rtol=1e-6)


@pytest.mark.parametrize(
    ("verdicts", "words"),
    [
        ("nnnn", "No better than the guess."),
        ("wwnn", "No better than the guess, and worse at 1 to 2 m."),
        ("wwww", "Worse than the guess at every distance."),
        ("bbbb", "Better than the guess at every distance."),
        ("wbnb", "Better than the guess at 2 m and 4 m, worse at 1 m, and no better elsewhere."),
    ],
)
def test_the_words_follow_the_verdicts(verdicts, words):
    names = {"n": "no_better", "w": "worse", "b": "better"}
    rows = pd.DataFrame({"nominal_distance_m": [1, 2, 3, 4], "against_guess": [names[v] for v in verdicts]})
    rows["guess_difference"] = 0.0
    assert against(rows, "guess") == words
