"""What a stage is: a function, with the values that it needs and gives."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from wassily.readers.inputs import Inputs
from wassily.stages.findings import Findings


@dataclass(frozen=True, eq=False)
class Stage:
    """One step of a run. `stage` makes one, and says what each field means."""

    name: str
    work: Callable[..., Findings]
    doing: str
    applies: Callable[[Inputs], bool]
    needs: Sequence[str]
    may_use: Sequence[str]
    gives: Sequence[str]
    gives_unless_blocked: Sequence[str]
    gates: Sequence[str]
    judged_with_next: bool
    only_describes: bool

    def run(self, values: Mapping[str, object]) -> Findings:
        """Call the stage's function with the values that it declares, and no others."""
        needed = {name: values[name] for name in self.needs}
        optional = {name: values.get(name) for name in self.may_use}
        findings = self.work(**needed, **optional)
        undeclared = findings.given.keys() - {*self.gives, *self.gives_unless_blocked}
        if undeclared:
            raise TypeError(
                f'The stage "{self.name}" gives {", ".join(sorted(undeclared))}. List that under '
                "its `gives`."
            )
        return findings


def stage(
    name: str,
    *,
    doing: str,
    applies: Callable[[Inputs], bool],
    needs: Sequence[str],
    may_use: Sequence[str] = (),
    gives: Sequence[str] = (),
    gives_unless_blocked: Sequence[str] = (),
    gates: Sequence[str] = (),
    judged_with_next: bool = False,
    only_describes: bool = False,
) -> Callable[[Callable[..., Findings]], Stage]:
    """Declare a function as a stage. `wassily.stages.values` lists the values by name.

    Parameters
    ----------
    name : str
        The name of its Prefect task.
    doing : str
        What the terminal shows meanwhile, such as "solving the table".
    applies : callable
        Says from the inputs alone whether a job has this stage.
    needs : list of str
        The values that it cannot do without. Each is a parameter of the function.
    may_use : list of str
        The values that only some jobs have. Each is a parameter too, and is None where absent.
    gives : list of str
        The values that it hands to later stages, in `Findings.given`.
    gives_unless_blocked : list of str
        Those that it cannot give for a table that fails a gate. A stage that needs one must come
        after the gates have been judged.
    gates : list of str
        Gates that it measures. The list serves only to report them as skipped, if an earlier gate
        stops the run.
    judged_with_next : bool
        Whether its gates wait for the next stage's, so that one run lists every problem.
    only_describes : bool
        Whether it has no gate and cannot refuse, so that `wassily check` leaves it out.

    Raises
    ------
    TypeError
        If `needs` and `may_use` together are not the function's parameters.
    """

    def declare(work: Callable[..., Findings]) -> Stage:
        parameters = sorted(inspect.signature(work).parameters)
        declared = sorted([*needs, *may_use])
        if parameters != declared:
            raise TypeError(
                f'The stage "{name}" has the parameters {parameters}, but `needs` and `may_use` '
                f"list {declared}. Make them the same."
            )
        return Stage(
            name,
            work,
            doing,
            applies,
            needs,
            may_use,
            gives,
            gives_unless_blocked,
            gates,
            judged_with_next,
            only_describes,
        )

    return declare


def is_economy(inputs: Inputs) -> bool:
    """Say whether a job is about an open table, and no closed one, model or transition matrix."""
    return inputs.table.kind in ("flows", "coefficients") and not inputs.table.is_closed
