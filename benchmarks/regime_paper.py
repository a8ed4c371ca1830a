"""How `regime`, the stress design and `gp` do on real markets."""

import warnings

import numpy as np
import pandas as pd

import varterm
from benchmarks.common import shared
from tests.helpers import HALF_AND_HALF as BOOK

warnings.simplefilter("ignore")
macro = pd.read_csv(shared("data/macro.csv"), index_col=0, parse_dates=True)

print("95% VaR in % of the book: 20 February to March 2020, June to December; exceptions; pinball")
for model in ("historical", "regime", "regime:features=paper-1d"):
    days = varterm.backtest(
        macro, BOOK, model=model, level=0.95, start="2020-01-01", end="2020-12-31"
    )
    var, summary = days.series.set_index("date")["var"], days.summary.iloc[0]
    spring, later = var["2020-02-20":"2020-03-31"].mean(), var["2020-06":].mean()
    print(f"{model}: {spring:.2f} {later:.2f}; {summary['exceptions']}; {summary['pinball']:.3f}")

closes = macro["2020":"2020"].dropna().index.date
fits = [varterm.risk(macro, BOOK, model="regime", as_of=day)["details"][0] for day in closes]
marks = np.array([[list(one["marks"].values()) for one in fit["regimes"]] for fit in fits])
nearest = ((marks[1:, :, None] - marks[:-1, None]) ** 2).sum(axis=3).argmin(axis=2)
print(f"regimes keep their numbers on {(nearest == np.arange(3)).all(axis=1).mean():.0%} of days")

for model in ("regime", "regime:features=paper-10d"):
    for day in ("2020-01-15", "2020-02-28", "2020-03-16", "2020-04-15", "2020-09-30"):
        print(
            model,
            day,
            varterm.stress_design(macro, BOOK, model=model, as_of=day)["loss"].round(1).tolist(),
        )
print(
    varterm.stress_design(macro, BOOK, given="DGS10>=0.10", as_of="2020-03-16")[
        ["loss", "shifts"]
    ].to_numpy()
)

models = [
    "historical",
    "gp",
    "gp:scales=per-lag",
    "gp:tail=empirical",
    "gp:scales=per-lag,tail=empirical",
]
for start, end in (("2007-01-01", "2009-12-31"), ("2012-01-01", "2021-12-31")):
    found = varterm.backtest(macro, {"SPX": 1}, value=100, model=models, start=start, end=end)
    print(found.summary[["model", "days", "exceptions", "pinball"]])
