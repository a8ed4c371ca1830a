"""Columns that several results have."""

from varterm.columns import Column, Columns, Kind

BOOK = Column("Book", "book", shrinks=True)
MODEL = Column("Model", "model", get="choice.label", shrinks=True)
LEVEL = Column("Level", "level", Kind.LEVEL, "measure.level")
ES_LEVEL = Column("ES level", "es_level", Kind.LEVEL, "measure.es_level")
HORIZON = Column("Days ahead", "horizon", Kind.COUNT, "measure.horizon", short_title="Ahead")
STATUS = Column("Status", "status", get=lambda result: "unavailable" if result.error else "ok")
REASON = Column("Why not", "reason", get="error")

BASIS_COLUMNS = Columns(
    Column("Filled", "filled_share", Kind.SHARE, blank_if_none=True),
    Column("Carried", "carried_share", Kind.SHARE, blank_if_none=True),
    Column("Proxied", "proxied_share", Kind.SHARE, blank_if_none=True),
    Column("Stale", "stale_share", Kind.SHARE, blank_if_none=True),
    Column("Oldest price", "oldest_price", Kind.DATE, blank_if_none=True),
    Column("Its age", "price_age", Kind.COUNT, short_title="Price age", blank_if_none=True),
    Column("Positions left out", "left_out", Kind.COUNT, lambda basis: len(basis.left_out)),
    Column(
        "Left out",
        "left_out_names",
        get=lambda basis: ", ".join(basis.left_out) or None,
        in_records=False,
    ),
).via("basis")
"""What a result's figures rest on. A feed has no basis that varterm could know."""
