"""What the readers of side files have to say."""

from dataclasses import dataclass, field, replace

from wassily.errors import InputError
from wassily.questions import PossibleAnswer
from wassily.rules import TODAYS_RULES, Rules
from wassily.tables.confidential import ConfidentialCell
from wassily.tables.table import Note, Table
from wassily.tables.uses import Overlay


@dataclass
class Remarks:
    """Collects the notes and the doubts, which join the table's own."""

    is_replay: bool = False
    """Whether a stored run is being reproduced. It took the first reading where two differ."""
    rules: Rules = TODAYS_RULES
    """The rules by which the files are read. In a replay they are those of the stored run."""
    notes: list[Note] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    answers: list[PossibleAnswer] = field(default_factory=list)
    """The settings that may settle the doubts."""
    confidential: list[ConfidentialCell] = field(default_factory=list)
    """The figures that lists call confidential. None of them has a place in the table."""

    def ask(self, question: InputError) -> None:
        """Stop the run with the key that decides between two readings."""
        if not self.is_replay:
            raise question

    def extend(self, other: "Remarks") -> None:
        """Take in what another reading had to say."""
        self.notes += other.notes
        self.doubts += other.doubts
        self.answers += other.answers
        self.confidential += other.confidential

    def taking(self, overlay: Overlay) -> Overlay:
        """Return an overlay, keeping what its reader had to say."""
        self.notes += overlay.origin.notes
        self.doubts += overlay.origin.doubts
        self.answers += overlay.origin.answers
        return overlay

    def added_to(self, table: Table) -> Table:
        """Return the table with the remarks in its origin."""
        notes = *table.origin.notes, *dict.fromkeys(self.notes)
        doubts = *table.origin.doubts, *dict.fromkeys(self.doubts)
        answers = *table.origin.answers, *self.answers
        origin = replace(table.origin, notes=notes, doubts=doubts, answers=answers)
        return replace(table, origin=origin)
