"""The books beside each other on the first page: their total, and their sizes in one currency."""

import numpy as np

from varterm.jobs.backtests.review import BookReview
from varterm.jobs.backtests.validation import Validation
from varterm.jobs.morning.combining import FIRM
from varterm.jobs.morning.total import Total, outermost
from varterm.market.exchange_rates import find_exchange_rate
from varterm.portfolio.currencies import DEFAULT_CURRENCY
from varterm.text import counted, joined_by_and, money


class Sizes:
    """Sort keys that put the largest amount first, at the exchange rates of the period's end."""

    def __init__(self, validation: Validation) -> None:
        inputs, review = validation.inputs, validation.review
        home = inputs.settings.defaults.currency or DEFAULT_CURRENCY
        self._rates: dict[str | None, float] = {home: 1.0}
        for currency in {book.currency for book in review.books} - {home}:
            if rates := find_exchange_rate(inputs.market, currency, home):
                for rate in rates.values[rates.dates <= np.datetime64(review.period.end)][-1:]:
                    self._rates[currency] = float(rate)

    def rank(self, amount: float, currency: str | None) -> tuple[str, float]:
        """An amount without a rate follows the others, among those of its own currency."""
        rate = self._rates.get(currency)
        return (str(currency), -amount) if rate is None else ("", -amount * rate)

    def of_var(self, book: BookReview) -> tuple[str, float]:
        found = book.var_range
        return self.rank((found.last or 0.0) if found else 0.0, book.currency)


def total_row(validation: Validation) -> BookReview | None:
    """Return the total as a book with one close. It is the firm's if all were asked for."""
    if (total := validation.total) is None or (risk := total.risk) is None:
        return None
    is_whole_firm = set(outermost(validation.inputs.books())) <= {*total.books, *total.left_out}
    name = (FIRM if is_whole_firm else "Total") + (", in part" if total.left_out else "")
    close = risk.close
    var = np.array([risk.var])
    return BookReview(name, close.currency, risk.choice, risk.measure, close.scenarios.dates, var)


def total_note(total: Total) -> str:
    if total.risk is None:
        return f"There is no total: {total.reason}."
    text = f"The first row is the books held together on {total.risk.close.as_of}"
    if total.sum_of_vars is not None:
        text += f"; their VaRs add up to {money(total.sum_of_vars)} {total.risk.close.currency}"
    if not total.left_out:
        return f"{text}."
    books = [f"{book} ({why.partition(';')[0]})" for book, why in total.left_out.items()]
    return f"{text}. It leaves out {counted(len(books), 'book')}: {joined_by_and(books, 2)}."
