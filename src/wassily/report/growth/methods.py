"""Say how a series' figures were worked out, in fixed sentences."""

from collections.abc import Iterator

from wassily.publication.growth import Growth
from wassily.publication.language import Message

NOT_ADDITIVE = Message("Chained volumes do not add up to their total.")
NO_INDEX = Message(
    "A line that is near zero or can change sign, such as changes in inventories, has a "
    "contribution and no index."
)


def methods_of_growth(growth: Growth) -> Iterator[Message]:
    """Yield the methods behind the results that a series has."""
    if "volumes" in growth.results:
        yield from methods_of_volumes(growth)
        yield NOT_ADDITIVE
        yield NO_INDEX
    if {"decomposition", "span_decomposition"} & growth.results.keys():
        yield from methods_of_causes(growth)
    if growth.is_split:
        yield Message(
            "Some sectors were shared out among others in fixed proportions, to bridge a change of "
            "classification. The figures that result are estimates."
        )


def methods_of_volumes(growth: Growth) -> Iterator[Message]:
    """Yield where the volumes come from."""
    if growth.method == "estimate":
        yield Message(
            "The volumes are an estimate, by double deflation: each product was divided by its "
            "price index. The growth of a single industry can be several points out."
        )
    else:
        yield Message("The volumes are chained from tables at the previous year's prices.")


def methods_of_causes(growth: Growth) -> Iterator[Message]:
    """Yield what the decomposition rests on."""
    yield Message("Each cause is the mean of its effects over every order of changing them.")
    if growth.method == "current":
        yield Message(
            "The tables are not in volume, so changes in prices are mixed into the causes."
        )
    elif growth.method != "constant":
        yield Message(
            "Each period's causes are at the prices of the period before. Those of a longer span "
            "are their sum."
        )
        if growth.satellites:
            yield Message(
                "Satellites are not deflated. One that is in money includes changes in prices."
            )
    if growth.flows == "domestic":
        yield Message(
            "Only domestic flows count, so a switch to imports shows as technology or demand."
        )
    else:
        yield Message("The flows may include imports, and final demand is then net of them.")
    if growth.has_estimated_flows:
        yield Message("The flows behind the causes rest on estimates.")
