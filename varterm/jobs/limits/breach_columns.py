"""The columns of a breach."""

from varterm.columns import Column, Columns, Kind

BREACH_COLUMNS = Columns(
    Column("Id", "id", get="label"),
    Column("Book", "book", shrinks=True),
    Column("Kind", "kind"),
    Column("Limit on", "name", shrinks=True),
    Column("Since", "opened", Kind.DATE),
    Column("Last over", "last_day", Kind.DATE),
    Column("Value", "value", Kind.QUANTITY, optional=2),
    Column("Limit", "limit", Kind.QUANTITY, "terms.most", optional=3),
    Column("Used", "utilisation", Kind.PERCENT, decimals=1),
    Column("Status", "status"),
    Column("Days", "days_outstanding", Kind.COUNT),
    Column("Cure by", "deadline", Kind.DATE, optional=1),
    Column("Overdue", "overdue", Kind.BOOLEAN, "is_overdue"),
    Column("Closed", "closed", Kind.DATE, optional=4, blank_if_none=True),
    Column("Explanation", "explanation"),
    Column("Acknowledged by", "acknowledged_by"),
    Column("Acknowledged at", "acknowledged_at"),
    Column("Note", "note"),
    Column("Unit", "unit", get="terms.unit"),
    Column("Currency", "currency"),
    Column("First value", "first_value", Kind.QUANTITY),
    Column("First limit", "first_limit", Kind.QUANTITY, "first_terms.most"),
    Column("Peak", "peak_utilisation", Kind.PERCENT, "peak", decimals=1),
    Column("Rules", "rules", get="first_terms.rules"),
    Column("Second report by", "second_report", Kind.DATE),
    Column("Missed its deadline", "late", Kind.BOOLEAN, "is_late"),
)
