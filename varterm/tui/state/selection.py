"""Which models are shown, with which settings. The choice is remembered for each user."""

from collections.abc import Mapping
from contextlib import suppress

from varterm.errors import InputError
from varterm.models.registry import MODELS, Choice, configure, parse_model
from varterm.workspace.preferences import preference, remember

_DEFAULT_MODELS = ["blend", "normal", "ewma"]


class ModelSelection:
    def __init__(self) -> None:
        self._specs = {name: name for name in MODELS}
        for spec in map(str, preference("model_settings", [])):
            with suppress(InputError):
                self._specs[parse_model(spec).name] = spec
        self._ticked = set(map(str, preference("models", _DEFAULT_MODELS)))

    def choices(self, record_spec: str, window: int | None) -> list[Choice]:
        """The model of record, then every model that differs from it."""
        record = Choice(record_spec, parse_model(record_spec, window), of_record=True)
        others = (Choice(spec, parse_model(spec, window)) for spec in self._specs.values())
        return [record, *(choice for choice in others if choice.model != record.model)]

    def specs(self) -> tuple[str, ...]:
        return tuple(spec for name, spec in self._specs.items() if name in self._ticked)

    def is_on(self, choice: Choice) -> bool:
        return choice.of_record or choice.model.name in self._ticked

    def toggle(self, choice: Choice) -> None:
        if choice.of_record:
            raise InputError("the model of record is always shown; it is set in varterm.toml")
        self._ticked ^= {choice.model.name}
        self._remember()

    def configure(self, name: str, values: Mapping[str, str], window: int | None) -> str:
        """Set a model's settings and show it. Return its new label."""
        default = parse_model(name, window)
        changed = configure(default, values).values().items() - default.values().items()
        pairs = ",".join(f"{key}={value}" for key, value in sorted(changed))
        self._specs[name] = f"{name}:{pairs}" if pairs else name
        self._ticked.add(name)
        self._remember()
        return self._specs[name]

    def _remember(self) -> None:
        remember("models", sorted(self._ticked))
        remember("model_settings", [spec for spec in self._specs.values() if ":" in spec])
