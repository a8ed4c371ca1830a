"""How `regime`, the stress design and `gp` do on real markets."""

import warnings

import numpy as np

import varterm
from benchmarks.common import published_file, read_dated
from tests.helpers import HALF_AND_HALF

DESIGN_DAYS = ("2020-01-15", "2020-02-28", "2020-03-16", "2020-04-15", "2020-09-30")
GP_MODELS = ("gp", "gp:scales=per-lag", "gp:tail=empirical", "gp:scales=per-lag,tail=empirical")


def var_in_2020(macro):
    print("Mean 95% VaR in 2020, in percent of the book")
    for model in ("historical", "regime", "regime:features=paper-1d"):
        result = varterm.backtest(
            macro, HALF_AND_HALF, model=model, level=0.95, start="2020-01-01", end="2020-12-31"
        )
        var = result.series.set_index("date")["var"]
        [summary] = result.summary.itertuples()
        print(
            f"{model}: {var['2020-02-20':'2020-03-31'].mean():.2f} from 20 February to March, "
            f"{var['2020-06':].mean():.2f} from June; "
            f"{summary.exceptions} exceptions; pinball {summary.pinball:.3f}"
        )


def regime_centres(macro, day):
    [details] = varterm.risk(macro, HALF_AND_HALF, model="regime", as_of=day)["details"]
    return [list(regime["marks"].values()) for regime in details["regimes"]]


def regime_numbering(macro):
    """A regime keeps its number if yesterday's nearest centre had that number too."""
    closes = macro["2020":"2020"].dropna().index.date
    centres = np.array([regime_centres(macro, day) for day in closes])  # Days, regimes, features.
    distances = np.linalg.norm(centres[1:, :, None] - centres[:-1, None], axis=3)
    all_kept = (distances.argmin(axis=2) == np.arange(3)).all(axis=1)
    print(f"regimes keep their numbers on {all_kept.mean():.0%} of days")


def designed_losses(macro):
    print("Designed loss at 75% and 95%, in percent of the book")
    for model in ("regime", "regime:features=paper-10d"):
        for day in DESIGN_DAYS:
            design = varterm.stress_design(macro, HALF_AND_HALF, model=model, as_of=day)
            print(model, day, design["loss"].round(1).tolist())
    rising = varterm.stress_design(macro, HALF_AND_HALF, given="DGS10>=0.10", as_of="2020-03-16")
    print("given DGS10>=0.10, it moves by", [round(s["DGS10"], 2) for s in rising["shifts"]])


def gp_exceptions(macro):
    models = ["historical", *GP_MODELS]
    for start, end in (("2007-01-01", "2009-12-31"), ("2012-01-01", "2021-12-31")):
        result = varterm.backtest(macro, {"SPX": 1}, value=100, model=models, start=start, end=end)
        print(f"Long the S&P 500 at 99%, {start} to {end}")
        print(result.summary[["model", "days", "exceptions", "pinball"]].to_string(index=False))


def main():
    warnings.simplefilter("ignore")
    macro = read_dated(published_file("macro.csv"))
    var_in_2020(macro)
    regime_numbering(macro)
    designed_losses(macro)
    gp_exceptions(macro)


if __name__ == "__main__":
    main()
