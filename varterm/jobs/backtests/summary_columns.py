"""The columns of the parts of a backtest's summary: its tests and the regulator's view."""

from varterm.columns import Column, Columns, Kind

FINDING_COLUMNS = Columns(
    Column("Statistic", "statistic", Kind.NUMBER, decimals=3, optional=2),
    Column("p", "p_value", Kind.P_VALUE),
    Column("Verdict", "verdict", short_title="Verdict at 5%"),
    Column("Finite-sample p", "exact_p_value", Kind.P_VALUE, short_title="Exact p", optional=1),
    Column("Note", "note"),
)

REGULATORY_COLUMNS = Columns(
    Column("Days", "days", Kind.COUNT),
    Column("Missing", "missing_days", Kind.COUNT),
    Column("Hypothetical", "hypothetical", Kind.COUNT),
    Column("Actual", "actual", Kind.COUNT),
    Column("Missing actual", "missing_actual", Kind.COUNT),
    Column("Exceptions", "exceptions", Kind.COUNT),
    Column("Zone", "zone"),
    Column("Plus factor", "plus_factor", Kind.NUMBER, decimals=2),
    Column("Multiplier", "multiplier", Kind.NUMBER, decimals=2),
    Column("At 99%", "desk_exceptions_99", Kind.COUNT),
    Column("At 97.5%", "desk_exceptions_975", Kind.COUNT),
    Column("Desk passes", "desk_passes", Kind.BOOLEAN),
    Column("Spearman", "pla_spearman", Kind.NUMBER, decimals=3),
    Column("KS", "pla_ks", Kind.NUMBER, decimals=3),
    Column("P&L attribution", "pla_zone"),
    Column("Why absent", "absent", Kind.NESTED),
)

EXCLUSION_COLUMNS = Columns(
    Column("Excluded", "excluded", Kind.COUNT, blank_if_none=True),
    Column("Without them", "exceptions_after_exclusions", Kind.COUNT, "exceptions"),
    Column("Zone without them", "zone_after_exclusions", get="zone", short_title="Less excluded"),
    Column(
        "Multiplier without them",
        "multiplier_after_exclusions",
        Kind.NUMBER,
        "multiplier",
        decimals=2,
    ),
)
"""The regulator's count without the exceptions that the supervisor has let be left out."""
