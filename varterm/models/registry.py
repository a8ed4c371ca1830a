"""Every model by name, and the `NAME[:key=value,...]` spelling."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from varterm.errors import InputError
from varterm.models.base import Model
from varterm.models.gaussian_process.model import Gp
from varterm.models.historical.filtered import FilteredSimulation
from varterm.models.historical.regime import Regime
from varterm.models.historical.simulation import AgeWeighted, Bootstrap, Evt, Historical
from varterm.models.parametric import NormalModel, StudentT
from varterm.models.risk_factors.covariance import Covariance
from varterm.models.risk_factors.factors import FamaFrench, SingleFactor
from varterm.models.risk_factors.gbm import Gbm, MonteCarlo
from varterm.models.volatility.averages import Ewma, MovingAverage
from varterm.models.volatility.blend import Blend
from varterm.models.volatility.garch import Aparch, Arch, Egarch, Garch, Gjr
from varterm.text import near_names, quoted

_REGISTERED: tuple[type[Model], ...] = (
    Historical,
    Blend,
    FilteredSimulation,
    AgeWeighted,
    Bootstrap,
    NormalModel,
    StudentT,
    Evt,
    MovingAverage,
    Ewma,
    Arch,
    Garch,
    Gjr,
    Egarch,
    Aparch,
    Covariance,
    SingleFactor,
    FamaFrench,
    Gbm,
    MonteCarlo,
    Regime,
    Gp,
)
MODELS = {model.name: model for model in _REGISTERED}


class WholeHistory(int):
    """A window that is all the history there is, so a model's run-up has to come out of it."""


@dataclass(frozen=True)
class Choice:
    """A model under the name by which the user asked for it."""

    label: str
    model: Model
    of_record: bool = False


def describe_models() -> list[dict[str, Any]]:
    return [
        {
            "name": name,
            "summary": model.summary,
            "settings": {
                key: {"default": setting.default, "allowed": setting.allowed, "help": setting.help}
                for key, setting in model.settings().items()
            },
        }
        for name, model in MODELS.items()
    ]


def configure(model: Model, values: Mapping[str, object]) -> Model:
    """Return the model with these settings, checked."""
    declared = model.settings()
    parsed = {}
    for key, value in values.items():
        if key not in declared:
            raise InputError(f"{model.name}: no setting {quoted(key)}; {near_names(key, declared)}")
        parsed[key] = declared[key].parse(value, f"{model.name} {key}")
    return replace(model, **parsed)  # type: ignore[arg-type]


def parse_model(spec: str, window: int | None = None) -> Model:
    """Read a spec. `window` applies unless the spec sets its own.

    A window that is shared by many models may be too short for some, which then say so when run.
    """
    name, _, settings = spec.partition(":")
    name = name.strip().lower()
    if name not in MODELS:
        raise InputError(
            f"none is named {quoted(name)}", where="model", advice=near_names(name, MODELS)
        )
    model = MODELS[name]()
    values = {}
    for pair in filter(str.strip, settings.split(",")):
        key, equals, value = pair.partition("=")
        if not equals:
            raise InputError(f"{name}: {quoted(pair)} is not key=value; write {name}:window=500")
        values[key.strip().lower()] = value
    model = configure(replace(model, window=int(window or model.window)), values)
    if isinstance(window, WholeHistory) and "window" not in values:
        run_up = model.history_needed(1) - window
        return replace(model, window=max(window - run_up, 2))
    return model


def parse_choices(specs: Iterable[str], window: int | None = None) -> tuple[Choice, ...]:
    """Read several specs; "all" stands for every model."""
    labels = [label for spec in specs for label in (MODELS if spec == "all" else [spec.strip()])]
    return tuple(Choice(label, parse_model(label, window)) for label in dict.fromkeys(labels))
