"""What the options of every analysis have in common: they name banks, debts and columns, and apply to a network."""

from typing import ClassVar, Generic, NamedTuple, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, PrivateAttr

from bagehot.analytics.network import Network
from bagehot.analytics.notation.names import EXAMPLES
from bagehot.analytics.stated_terms import column_named, is_one_value
from bagehot.errors import InputError
from bagehot.options import spelt

Places = dict[str | tuple[str, str], str]  # by bank or debt: the file and line that names it
P = TypeVar("P", bound="Options")


class Applied(NamedTuple, Generic[P]):
    """A network after any shock, with options whose terms are that network's."""

    network: Network
    parameters: P
    warnings: list[str]


class Options(BaseModel):
    """An analysis that takes no crisis derives its options from this, and any other from `Parameters`."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)
    by_bank: ClassVar[tuple[str, ...]] = ()  # the options that may name a column

    vary: dict[str, list[int | float]] | None = Field(
        default=None, description="run again for each value of an option, or for each combination of several"
    )
    _places: Places = PrivateAttr(default_factory=dict)

    @classmethod
    def marked(cls, mark: str) -> dict[str, object]:
        """The options that are declared as a "file" or as a "network", each with what that mark says."""
        marks = {name: field.json_schema_extra for name, field in cls.model_fields.items()}
        return {name: own[mark] for name, own in marks.items() if isinstance(own, dict) and mark in own}

    def refuse_idle(self, option: str, why: str) -> None:
        """Refuse an option that would change nothing, unless it is at its default."""
        if getattr(self, option) != type(self).model_fields[option].default:
            raise ValueError(f"{spelt(option)} {why}, or leave it out")

    @property
    def needs_holdings(self) -> bool:
        return False

    @property
    def long(self) -> bool:
        """Whether the job may hold a worker for long."""
        return False

    def overrun(self, seconds: float) -> list[str]:
        """A warning, if an analysis that took so long has not kept its time limit."""
        return []

    @property
    def needs_network(self) -> bool:
        """Whether `check` and `applied_to` look at more than that the named banks and debts exist."""
        return self.needs_holdings or not all(is_one_value(getattr(self, option)) for option in self.by_bank)

    def named_banks(self) -> list[str]:
        """Each is a bank, or a group of them."""
        return self.single_banks()

    def single_banks(self) -> list[str]:
        """Those in whose place a group of several will not do."""
        return []

    def named_debts(self) -> list[tuple[str, str]]:
        return []

    def named_columns(self) -> list[str]:
        return [column for option in self.by_bank if (column := column_named(getattr(self, option)))]

    def named_networks(self) -> dict[str, str]:
        return {option: getattr(self, option) for option in self.marked("network")}

    def read_from(self, places: Places) -> Self:
        """Remember where files named banks and debts, for `check` to say."""
        self._places = places
        return self

    def _check_names(self, network: Network) -> None:
        problems: list[str] = []
        more = 0
        for named in (*self.named_banks(), *self.named_debts()):
            banks = [named] if isinstance(named, str) else named
            is_known = (network.knows(bank) or network.directory.is_group(bank) for bank in banks)
            if len(problems) >= EXAMPLES and not all(is_known):  # a hint takes long to find
                more += 1
                continue
            try:
                network.directory.members(named) if isinstance(named, str) else network.debt_position(*named)
            except InputError as error:
                problems.append(f"{self._places[named]}: {error}" if named in self._places else str(error))
        if more := more + len(problems[EXAMPLES:]):
            problems[EXAMPLES:] = [f"And {more:,} more are unknown."]
        if problems:
            raise InputError("\n".join(problems))

    def check(self, network: Network) -> None:
        """Refuse options that do not fit this network, but for those that only `applied_to` can judge."""
        self._check_names(network)
        for bank in self.single_banks():
            network.position(bank)

    def applied_to(self, network: Network) -> Applied[Self]:
        return Applied(network, self, [])
