"""Letting the decisions choose which context matters.

A rule says that exceptions which meet one or two conditions have one label. It is kept if it makes
the decisions likelier by more than its cost, so that irrelevant context is left out.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from varterm.arrays import Flags, Floats
from varterm.portfolio.positions import lineage
from varterm.triage.evidence import Label
from varterm.triage.learning.context import SCALES, Condition, Contexts, Example, Kind

_SLIP_RATES = (0.02, 0.1)
"""How often a decision goes against the desk's own line. The likelier of the two is used."""
_MOST_RULES = 24
_FEWEST_FOR_A_LONE_OVERRIDE = 10
"""With fewer decisions than this there is nothing to weigh a possible slip against."""

# Costs are log odds against a condition. The more of its kind there are, the more it costs.
_GROUP_COSTS = {Kind.BOOK: 3.0, Kind.PARENT: 3.1, Kind.LEVEL: 3.2}
_OTHER_GROUP_COST = 2.0
_SCALE_COST = 1.5
_KNOWN_KIND_DISCOUNT = 1.5


@dataclass(frozen=True)
class Rule:
    conditions: tuple[Condition, ...]
    label: Label

    @property
    def words(self) -> str:
        where = " ".join(condition.words for condition in self.conditions)
        return f"exceptions {where} lean to {self.label.words}"


def decision_weights(examples: Sequence[Example]) -> Floats:
    """Return weights by which an event counts once. A parent that echoes a sub-book has none."""
    echoed = {
        (parent, example.case.day, example.label)
        for example in examples
        for parent in lineage(example.case.book)[:-1]
    }
    judgements = [
        None
        if (example.case.book, example.case.day, example.label) in echoed
        else (example.case.event, example.label)
        for example in examples
    ]
    counts = Counter(judgements)
    return np.array([1 / counts[judgement] if judgement else 0.0 for judgement in judgements])


def choose_rules(examples: Sequence[Example], contexts: Contexts, start: Floats) -> list[Rule]:
    """Return the rules that the decisions support, the strongest first.

    `start` is each one's probability of a model issue without any rule.
    """
    search = _Search(examples, contexts, start)
    return max(map(search.rules, _SLIP_RATES), key=lambda found: found[0])[1]


class _Search:
    def __init__(self, examples: Sequence[Example], contexts: Contexts, start: Floats) -> None:
        self._conditions = contexts.conditions()
        self._meets = np.array([contexts.meet([condition]) for condition in self._conditions])
        self._start = start
        self._weights = decision_weights(examples)
        self._is_issue = np.array([example.label is Label.MODEL_ISSUE for example in examples])
        self._is_override = (self._is_issue != (start > 0.5)) & (self._weights > 0)
        self._books = np.unique([example.case.book for example in examples], return_inverse=True)[1]
        self._days = np.array([example.case.day.toordinal() for example in examples])

    def rules(self, slip_rate: float) -> tuple[float, list[Rule]]:
        """Add the best rule until none pays; return the log likelihood less the rules' costs."""

        def log_likelihoods(p_issue: Floats | float) -> Floats:
            p_issue = slip_rate + (1 - 2 * slip_rate) * p_issue
            return np.asarray(
                self._weights * np.log(np.where(self._is_issue, p_issue, 1 - p_issue))
            )

        current, spent = log_likelihoods(self._start), 0.0
        under = {label: log_likelihoods(float(label is Label.MODEL_ISSUE)) for label in Label}
        meets = self._meets.astype(np.float32)  # (conditions, decisions)
        rules: list[Rule] = []
        while len(rules) < _MOST_RULES:
            costs = self._costs(rules)
            # (labels, conditions, conditions), with single conditions on the diagonal.
            gains = np.array(
                [(meets * (under[label] - current).astype(np.float32)) @ meets.T for label in Label]
            )
            if (best := self._best(gains - costs)) is None:
                break
            label, first, second = best
            covered = self._meets[first] & self._meets[second]
            current = np.where(covered, under[label], current)
            spent += costs[first, second]
            conditions = tuple(self._conditions[place] for place in sorted({first, second}))
            rules.append(Rule(conditions, label))
        return float(current.sum()) - spent, rules

    def _costs(self, rules: Sequence[Rule]) -> Floats:
        """Return the cost of each pair of conditions; each pair appears once."""
        known = {condition.kind for rule in rules for condition in rule.conditions}
        single = np.array(
            [
                _cost(condition.kind) - (_KNOWN_KIND_DISCOUNT if condition.kind in known else 0.0)
                for condition in self._conditions
            ]
        )
        costs = single[:, None] + single
        np.fill_diagonal(costs, single)
        costs[np.tril_indices(len(single), -1)] = np.inf
        return np.asarray(costs)

    def _best(self, profits: Floats) -> tuple[Label, int, int] | None:
        """Return the most profitable rule that the overrides bear out, if any pays."""
        candidates = list(zip(*np.nonzero(profits > 0), strict=True))
        rounded = profits[profits > 0].round(3)
        for profit in np.unique(rounded)[::-1]:
            tied = (candidates[place] for place in np.flatnonzero(rounded == profit))
            rules = [(list(Label)[label], int(first), int(second)) for label, first, second in tied]
            if sound := [rule for rule in rules if self._is_borne_out(*rule)]:
                # Several cuts may separate the decisions equally well; the middle one is safest.
                return sound[len(sound) // 2]
        return None

    def _is_borne_out(self, label: Label, first: int, second: int) -> bool:
        agrees: Flags = self._is_issue == (label is Label.MODEL_ISSUE)
        supports = self._meets[first] & self._meets[second] & agrees & self._is_override
        fewest_days = 1 if len(set(self._days)) >= _FEWEST_FOR_A_LONE_OVERRIDE else 2
        if len(set(self._days[supports])) < fewest_days:
            return False
        books = set(self._books[supports])
        if len(books) > 1 or Kind.BOOK in (
            self._conditions[place].kind for place in (first, second)
        ):
            return True
        # Overrides in one book are about that book, unless its other decisions say otherwise.
        return bool((~agrees & (self._books == books.pop())).any())


def _cost(kind: Kind) -> float:
    if kind in SCALES:
        return _SCALE_COST + float(np.log(2 * len(SCALES[kind].cuts)))
    return _GROUP_COSTS.get(kind, _OTHER_GROUP_COST)
