"""What was so under each release's rules, so that an old run is reproduced as it was made.

No other module knows the numbers. They ask `Rules` what was so at the time. docs/upgrading.md says
which release has which number.
"""

from dataclasses import dataclass

CURRENT_RULES = 9


@dataclass(frozen=True)
class Rules:
    """What was so when a run was made. Each property is true of a run that is made today."""

    number: int = CURRENT_RULES

    @property
    def infers_output_and_margins(self) -> bool:
        """Whether output was worked out from final demand, and a sparse table had margins."""
        return self.number >= 2

    @property
    def tells_supply_from_inputs(self) -> bool:
        """Whether a row of imports by product was known to be no input, and so had no effects."""
        return self.number >= 2

    @property
    def tests_household_spending(self) -> bool:
        """Whether `closed_column_sum_norm` tested the households alone, and not every column."""
        return self.number >= 2

    @property
    def plans_with_depreciation(self) -> bool:
        """Whether a plan's capital wore out, and its curve of demand kept to the points given."""
        return self.number >= 2

    @property
    def knows_zero_roots(self) -> bool:
        """Whether a root of zero had no period or half-life, which rounding could give it."""
        return self.number >= 2

    @property
    def stores_what_it_shows(self) -> bool:
        """Whether the run holds its table's heading, margins and main suppliers."""
        return self.number >= 2

    @property
    def bounds_multipliers(self) -> bool:
        """Whether each multiplier has the bounds that the table's rounding leaves."""
        return self.number >= 2

    @property
    def stores_units_of_measures(self) -> bool:
        """Whether the result `measures` has a column `unit`."""
        return self.number >= 2

    @property
    def has_plan_methods(self) -> bool:
        """Whether a plan's figures give its method, its level and its kind of demand."""
        return self.number >= 2

    @property
    def allows_unstable_models(self) -> bool:
        """Whether a model could pass without being stable, so that its figures say which it is."""
        return self.number >= 2

    @property
    def measures_scatter_of_roots(self) -> bool:
        """Whether the result `modes` says how far rounding scatters each root."""
        return self.number >= 2

    @property
    def describes_search_for_modes(self) -> bool:
        """Whether a model's figures give the job's set of modes, and say if all sets were tried."""
        return self.number >= 2

    @property
    def stores_blind_spot(self) -> bool:
        """Whether the run holds the blind spot of `accounts`, apart from the gate's message."""
        return self.number >= 3

    @property
    def doubts_side_files_and_final_uses(self) -> bool:
        """Whether `reading` warned of each total that is out, and of an unknown final use."""
        return self.number >= 4

    @property
    def notes_negligible_gaps(self) -> bool:
        """Whether a gap that could move no multiplier by 0.01% was a note, and no warning."""
        return self.number >= 4

    @property
    def checks_totals_of_coefficients(self) -> bool:
        """Whether coefficients were held to their totals, and to one only if they were whole."""
        return self.number >= 4

    @property
    def reads_lags_in_names(self) -> bool:
        """Whether a model's Income(-1) was a lag, and names that differ in case were doubted."""
        return self.number >= 5

    @property
    def plans_on_domestic_flows(self) -> bool:
        """Whether a plan for a table that includes imports left them out, by default."""
        return self.number >= 5

    @property
    def plans_from_base_year(self) -> bool:
        """Whether a plan's capacity was the table's, whatever the scenario's growth."""
        return self.number >= 5

    @property
    def lets_capital_wear_out(self) -> bool:
        """Whether a plan could leave capital unreplaced, which was then no disinvestment."""
        return self.number >= 5

    @property
    def takes_capital_by_product(self) -> bool:
        """Whether capital could be laid out as a use table, and was then derived as that is."""
        return self.number >= 5

    @property
    def judges_in_standard_form(self) -> bool:
        """Whether the order and units of the sectors had no say in blocks, paths and fragility."""
        return self.number >= 5

    @property
    def describes_weights_and_starts(self) -> bool:
        """Whether the figures say how groups were weighted, and where their worst path starts."""
        return self.number >= 5

    @property
    def records_what_is_confidential(self) -> bool:
        """Whether the run says if its table has confidential cells, and at which prices it is."""
        return self.number >= 6

    @property
    def checks_what_goes_into_effects(self) -> bool:
        """Whether satellites, costs and scenarios were read and questioned as they are today.

        Before, a satellite's unit and axis were not heeded, and its name could be cut. No share or
        total among the costs was doubted, and pro rata put margins on uses that cancel.
        """
        return self.number >= 8

    @property
    def warns_of_overlaps(self) -> bool:
        """Whether `reading` warned of named incomes or costs that may overlap."""
        return self.number >= 9


TODAYS_RULES = Rules()
