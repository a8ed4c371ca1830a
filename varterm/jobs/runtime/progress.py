"""How a job tells its caller how far it is. A caller cancels a job by raising from there."""

from collections.abc import Callable
from typing import TypeAlias

Progress: TypeAlias = Callable[[str, int, int], None]
"""Called with what is being done, the steps done and the steps in all."""


def silent(task: str, done: int, total: int) -> None:
    """Report to nobody."""
