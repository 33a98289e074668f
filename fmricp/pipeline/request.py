"""What a command asks for, and what it gets back."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Request:
    """A command. ``given`` holds only the options that were typed, by name."""

    steps: tuple[str, ...]
    command: str
    folder: Path
    inputs: tuple[str, ...]
    given: dict[str, Any]

    def options_for(self, kind: Any) -> dict[str, Any]:
        """The typed options that are fields of a dataclass."""
        return {
            name: value for name, value in self.given.items() if name in kind.__dataclass_fields__
        }


@dataclass
class Outcome:
    """What a command may print. ``tables`` has the text of each step's main table."""

    verdict: dict[str, Any] = field(default_factory=dict)
    is_powerless: bool = False
    segmentation: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, str] = field(default_factory=dict)
    report: Path | None = None
    unit: str = "voxel"
