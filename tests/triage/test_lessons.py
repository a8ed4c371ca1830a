"""What decisions teach, on simulated exceptions that all start as market moves."""

import json
from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize
from sklearn.svm import LinearSVC

from varterm.jobs.exceptions.learning import first_classifier
from varterm.triage.causes.diagnosis import Cause
from varterm.triage.causes.signs import Signs
from varterm.triage.evidence import Evidence, Label
from varterm.triage.learning.classifier import Classifier
from varterm.triage.learning.context import (
    Case,
    Example,
    ExceptionKey,
    Surroundings,
    surroundings,
)
from varterm.triage.learning.evaluation import contradictions
from varterm.triage.learning.lessons import fit_svm

BOOKS = ("rates/swaps", "rates/bonds", "credit/loans", "credit/bonds", "fx", "equities")
LINES = {
    "book": lambda case: case.book == "fx",
    "parent": lambda case: case.book.startswith("rates"),
    "cause": lambda case: case.cause is Cause.SLOW_MODEL,
    "alone": lambda case: case.surroundings.other_books == 0,
    "size": lambda case: case.evidence.loss_to_var > 1.5,
    "repeat": lambda case: case.surroundings.days_since_last <= 14,
    "volatility": lambda case: case.evidence.signs.volatility_ratio > 1.3,
    "warning": lambda case: bool(case.evidence.data_warnings),
    "two at once": lambda case: case.book.startswith("rates") and case.cause is Cause.SLOW_MODEL,
}


def random_cases(seed, count=400):
    rng = np.random.default_rng(seed)
    cases = []
    for day in range(count):
        loss = 100 * (1 + rng.exponential(0.4))
        evidence = Evidence(
            level=0.99,
            var=100.0,
            clean_pnl=-loss,
            clean_p=0.002,
            forward_p=(0.004,) * 5,
            model_pnl=-loss,
            model_p=0.002,
            data_warnings=("stale",) if rng.random() < 0.2 else (),
            signs=Signs(volatility_ratio=rng.uniform(0.7, 1.7)),
        )
        around = Surroundings(int(rng.integers(4)), int(rng.integers(1, 60)))
        cause = Cause.SLOW_MODEL if rng.random() < 0.4 else Cause.MARKET
        book = str(rng.choice(BOOKS))
        cases.append(Case(book, date(2020, 1, 1) + timedelta(day), evidence, cause, around))
    return cases


def decided(cases, line):
    return [
        Example(case, Label.MODEL_ISSUE if line(case) else Label.MARKET_MOVE, entry)
        for entry, case in enumerate(cases)
    ]


@pytest.mark.parametrize("name", LINES)
def test_a_line_on_any_kind_of_context_is_learnt_and_stored(name):
    line, cases = LINES[name], random_cases(1)
    taught = first_classifier().taught(decided(cases[:60], line))
    probabilities = taught.p_model_issue(cases[60:])
    assert np.mean((probabilities > 0.5) == list(map(line, cases[60:]))) > 0.93
    stored = Classifier.from_record(json.loads(json.dumps(taught.to_record())))
    assert stored.p_model_issue(cases[60:]).tolist() == probabilities.tolist()


@given(st.integers(0, 10_000), st.integers(2, 5))
def test_overrides_in_one_book_move_no_other_books_suggestion(seed, count):
    cases = random_cases(seed, 100)
    overridden = [case for case in cases if case.book == "rates/swaps"][:count]
    accepted = [case for case in cases if case.book != "rates/swaps"][: seed % 20]
    line = lambda case: case.book == "rates/swaps"  # noqa: E731
    taught = first_classifier().taught(decided([*overridden, *accepted], line))
    before, after = first_classifier().p_model_issue(cases), taught.p_model_issue(cases)
    is_own = np.array(list(map(line, cases)))
    assert (after[is_own] > 0.5).all() and after[~is_own].tolist() == before[~is_own].tolist()


def test_one_override_or_one_overridden_event_teaches_nothing_yet():
    [case] = random_cases(0, 1)
    event = [Case(book, case.day, case.evidence, case.cause) for book in ("a", "a/b", "a/c", "a/d")]
    for cases in ([case], event):
        assert first_classifier().taught(decided(cases, lambda _: True)).lessons == ()


@pytest.mark.parametrize("seed", range(5))
def test_slips_teach_next_to_nothing_and_are_listed_as_contradictions(seed):
    cases = random_cases(seed)
    slips = {case.day for case in cases[5:100:20]}
    examples = decided(cases[:100], lambda case: case.day in slips)
    taught = first_classifier().taught(examples)
    assert np.mean(taught.p_model_issue(cases[100:]) > 0.5) < 0.03
    assert set(contradictions(taught, examples)) == set(range(5, 100, 20))


def test_the_decisions_shifts_add_up_to_the_move_in_a_suggestion():
    cases = random_cases(2)
    taught = first_classifier().taught(decided(cases[:20], LINES["book"]))
    case = next(case for case in cases[20:] if case.book == "fx")
    influence = taught.influence(case)
    assert {cases[entry].book for entry in influence.shifts} == {"fx"}
    moved = influence.start + sum(influence.shifts.values())
    assert taught.p_model_issue([case])[0] == pytest.approx(moved)


def test_a_lesson_keeps_the_version_in_which_it_first_appeared():
    cases = random_cases(3)
    early = first_classifier().taught(decided(cases[:30], LINES["book"])).numbered(4, None)
    later = first_classifier().taught(decided(cases[:60], LINES["book"])).numbered(7, early)
    count = sum(case.book == "fx" for case in cases[:60])
    assert [lesson.words for lesson in later.lessons] == [
        f"since version 4, exceptions of fx lean to model issue: {count} of {count} decisions"
    ]


@given(st.integers(0, 1000))
def test_the_svm_is_scikit_learns_and_with_offsets_scipys(seed):
    rng = np.random.default_rng(seed)
    points, costs = rng.standard_normal((25, 3)), rng.uniform(0.2, 1, 25)
    is_issue = np.append([True, False], points[2:, 0] + rng.standard_normal(23) > 0)
    kernel = points @ points.T
    plain = LinearSVC(fit_intercept=False, tol=1e-10).fit(points, is_issue, sample_weight=costs)
    duals = fit_svm(kernel, is_issue, np.zeros(25), costs)
    assert duals @ points == pytest.approx(plain.coef_[0], abs=1e-4)

    offsets = rng.uniform(-1, 1, 25)

    def objective(line):
        margins = np.where(is_issue, 1, -1) * (offsets + points @ line)
        return line @ line / 2 + costs @ np.maximum(1 - margins, 0) ** 2

    best = minimize(objective, np.zeros(3)).x
    assert fit_svm(kernel, is_issue, offsets, costs) @ points == pytest.approx(best, abs=1e-4)


def test_a_parent_is_no_other_book_and_levels_are_counted_apart():
    monday, friday = date(2020, 1, 6), date(2020, 1, 10)
    keys = [
        *(ExceptionKey(book, monday, 0.99) for book in ("firm", "firm/a")),
        *(ExceptionKey(book, friday, 0.99) for book in ("firm/a", "firm/b", "fx")),
        ExceptionKey("fx", monday, 0.95),
    ]
    found = surroundings(keys)
    assert [found[key].other_books for key in keys] == [0, 0, 2, 2, 2, 0]
    assert [found[key].days_since_last for key in keys] == [365, 365, 4, 365, 365, 365]
