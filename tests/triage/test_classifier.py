import json
import sqlite3
from contextlib import closing
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import Lasso
from sklearn.metrics import confusion_matrix, roc_auc_score
from sklearn.svm import SVC

from tests.helpers import answer, cli, error, exceptions, simulated_feed
from varterm.jobs.exceptions.learning import first_classifier
from varterm.triage.attribution import attribute
from varterm.triage.causes.diagnosis import Cause
from varterm.triage.evidence import Evidence, Label
from varterm.triage.implied import best_insertion, implied_p_values
from varterm.triage.learning import training
from varterm.triage.learning.classifier import Classifier
from varterm.triage.learning.context import Case, Example
from varterm.triage.learning.evaluation import Score
from varterm.triage.learning.simulation import simulated_exceptions
from varterm.triage.learning.training import training_set, tuned_svm


def case(forward_p, day=0):
    evidence = Evidence(0.99, 100.0, -150.0, 0.002, (forward_p,) * 5)
    return Case("main", date(2020, 1, 1) + timedelta(day), evidence, Cause.MARKET)


def examples(p_values, line):
    return [
        Example(case(p, day), Label.MARKET_MOVE if p <= line else Label.MODEL_ISSUE, entry=day)
        for day, p in enumerate(p_values)
    ]


def test_the_shipped_start_is_what_training_gives():
    cases = [
        Case("main", date(2020, 1, 1), evidence, Cause.MARKET)
        for known in simulated_exceptions(with_model_p=True)[::5]
        for evidence in (known, replace(known, model_p=None, model_pnl=None))
    ]
    trained = training.first_classifier().p_model_issue(cases)
    assert first_classifier().p_model_issue(cases) == pytest.approx(trained, abs=0.02)


def test_the_stored_numbers_are_scikit_learns_rbf_svm():
    data = training_set([], with_model_p=False)
    svm = tuned_svm(data)
    reference = SVC(C=svm.c, gamma=svm.gamma).fit(data.points, data.is_issue, data.weights)
    chances = svm.p_model_issue(data.points)
    odds = np.log(chances / (1 - chances))
    assert np.corrcoef(odds, reference.decision_function(data.points))[0, 1] > 0.999


def test_decisions_move_the_line_and_survive_json():
    cold, items = first_classifier(), [case(0.004), case(0.035), case(0.3)]
    assert (cold.p_model_issue(items) > 0.5).tolist() == [False, True, True]
    taught = first_classifier().taught(examples(np.geomspace(0.004, 0.5, 50), line=0.06))
    assert (taught.p_model_issue(items) > 0.5).tolist() == [False, False, True]
    stored = Classifier.from_record(json.loads(json.dumps(taught.to_record())))
    assert stored.p_model_issue(items).tolist() == taught.p_model_issue(items).tolist()
    assert cold.mostly_simulated and not taught.mostly_simulated


@pytest.mark.parametrize("count", [1, 3, 300])
def test_decisions_of_one_class_do_not_break_training(count):
    classifier = first_classifier().taught(examples([0.2] * count, line=1))
    [chance] = classifier.p_model_issue([case(0.2)])
    assert 0 < chance < (0.5 if count > 20 else 1)


def test_one_dates_exceptions_share_a_fold():
    decisions = examples([0.1] * 30, line=0) * 2
    folds = training_set(decisions, with_model_p=False).folds[-60:]
    assert folds[:30].tolist() == folds[30:].tolist()
    assert len(set(folds)) == 10


def test_cold_suggestions_match_the_truth_on_a_simulated_feed(empty):
    feed = simulated_feed({"a": 0.7, "b": 0.7}, days=1500, window=250)
    feed.load()
    truth = feed.truth.set_index(["book", "date"])["model_pnl"]
    found = exceptions()
    is_issue = [truth[item["book"], item["date"]] >= -item["var"] for item in found]
    assert roc_auc_score(is_issue, [item["p_model_issue"] for item in found]) > 0.95
    assert all((i["suggested"] == "model_issue") == (i["p_model_issue"] > 0.5) for i in found)


def test_versions_are_kept_and_can_be_rolled_back(filed):
    assert "no earlier" in error("classifier", "rollback")
    before = {item["id"]: item["p_model_issue"] for item in exceptions()}
    moves, issues = (exceptions("--filter", label) for label in Label)
    cli("inbox", "override", *(item["id"] for item in moves[:3]))
    cli("inbox", "accept", issues[0]["id"])
    assert answer("classifier", "train")["version"] == answer("classifier", "train")["version"] == 2
    report = answer("classifier", "show")
    assert (report["learnt_from"], report["accepted_share"]) == ([1, 2, 3, 4], 0.25)
    assert report["last_retraining"]["decisions_added"] == 4
    assert any(item["p_model_issue"] != before[item["id"]] for item in exceptions())
    assert answer("classifier", "rollback")["version"] == 1
    assert all(item["p_model_issue"] == pytest.approx(before[item["id"]]) for item in exceptions())
    assert "simulated, rule-labelled examples alone" in cli("classifier", "show").stdout
    with closing(sqlite3.connect(filed / "varterm.db")) as db:
        [(numbers,)] = db.execute("SELECT numbers FROM classifiers WHERE version = 2")
    assert json.loads(numbers)["decisions"] == 4


def test_enough_decisions_are_scored_in_place_of_simulated_ones(filed):
    cli("inbox", "accept", *range(1, 13))
    report = answer("classifier", "show")
    assert report["evaluated_on"] == "decisions"
    assert np.sum(report["svm"]["confusion"]) == report["knn"]["examples"] == 12


@given(st.integers(0, 1000))
def test_scores_agree_with_scikit_learn(seed):
    rng = np.random.default_rng(seed)
    is_issue, chances = np.arange(40) % 3 == 0, rng.random(40).round(1)
    score = Score(is_issue, chances)
    assert score.auc == pytest.approx(roc_auc_score(is_issue, chances))
    assert score.confusion == confusion_matrix(is_issue, chances > 0.5).tolist()


@given(st.integers(0, 1000), st.floats(0.001, 0.999))
def test_an_implied_p_value_beats_a_fine_search(seed, clean_p):
    pool = np.sort(np.random.default_rng(seed).random(12))

    def cost(x):
        distance = np.sort([*pool, x]) - (np.arange(13) + 0.5) / 13
        return distance @ distance + 0.2 * (x - clean_p) ** 2

    assert (
        cost(best_insertion(pool, clean_p, 0.2)) <= min(map(cost, np.linspace(0, 1, 500))) + 1e-12
    )


def test_implied_p_values_are_nearer_uniform_than_clean_ones():
    from scipy.stats import kstest, norm

    clean = norm.cdf(2 * np.random.default_rng(0).standard_normal(250))
    assert kstest(implied_p_values(clean), "uniform")[0] < kstest(clean, "uniform")[0] / 2


def test_attribution_follows_size_and_agrees_with_a_plain_lasso():
    parts = np.random.default_rng(0).standard_normal((5000, 3)) * [1, 3, 2]
    total = parts.sum(axis=1)
    found = attribute(total, parts, ["small", "large", "middle"])
    assert found.names == ("large", "middle", "small")
    assert found.variance_explained == pytest.approx([9 / 14, 4 / 14, 1 / 14], abs=0.02)
    largest = np.abs((parts - parts.mean(axis=0)).T @ total).max() / len(total)
    plain = Lasso(alpha=found.penalties[2] * largest, tol=1e-9).fit(parts, total)
    assert found.path[:, 2] == pytest.approx(plain.coef_[[1, 2, 0]], abs=1e-5)
