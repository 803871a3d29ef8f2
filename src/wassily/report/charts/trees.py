"""A tree of supply chains, with a bar for what arises at each of its nodes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from wassily.report.blocks import Block

Chain = tuple[str, ...]


@dataclass(frozen=True)
class Node:
    """The end of a chain. The length of its bar is a percentage of the longest."""

    name: str
    text: str
    length: float
    is_negative: bool
    suppliers: Sequence["Node"] = ()


@dataclass(frozen=True)
class Tree(Block):
    """Buyers, each with its suppliers under it."""

    title: str
    unit: str
    nodes: Sequence[Node]


def tree_chart(
    title: str,
    unit: str,
    values: Mapping[Chain, float],
    rest: float,
    name_of: Callable[[str], str],
    show: Callable[[float], str],
) -> Tree:
    """Return the tree of some chains, and after it a node for the `rest`.

    A node that only leads to others has no figure. The branch that carries most comes first.
    """
    longest = max(map(abs, [rest, *values.values()])) or 1.0

    def node(name: str, value: float | None, suppliers: Sequence[Node] = ()) -> Node:
        if value is None:
            return Node(name, "", 0.0, False, suppliers)
        return Node(name, show(value), round(100 * abs(value) / longest, 2), value < 0, suppliers)

    def nodes_under(start: Chain) -> list[Node]:
        carried: dict[Chain, float] = {}
        for chain, value in values.items():
            if len(chain) > len(start) and chain[: len(start)] == start:
                branch = chain[: len(start) + 1]
                carried[branch] = carried.get(branch, 0.0) + abs(value)
        return [
            node(name_of(branch[-1]), values.get(branch), nodes_under(branch))
            for branch in sorted(carried, key=lambda branch: -carried[branch])
        ]

    return Tree(title, unit, [*nodes_under(()), node("All other chains", rest)])
