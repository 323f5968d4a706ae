"""The unit of a table's figures, and bringing the amounts of all tables to one unit."""

import re
from collections import Counter
from collections.abc import Collection
from functools import cached_property
from itertools import permutations

import numpy as np
import polars as pl

from bagehot.analytics.network import Floats
from bagehot.analytics.notation.names import some
from bagehot.errors import InputError
from bagehot.ingest import units
from bagehot.ingest.audit import Audit, Cure, Measure, option
from bagehot.ingest.declarations import SHOCKS
from bagehot.ingest.formats.grid import Grid
from bagehot.ingest.formats.number_formats import Shown
from bagehot.ingest.tables.cells import currencies_in, trimmed
from bagehot.ingest.tables.numbering import number
from bagehot.ingest.tables.roles import PERIOD, simplify
from bagehot.ingest.units import SHARE, Unit

_CURRENCY_COLUMN = re.compile(r"(reporting|deal|trade)?(currency|ccy|curr?|währung|devise)(code|iso)?")
_UNIT_COLUMN = re.compile(r"units?(ofmeasure|measure)?|scale|multiplier|unitmult(iplier)?|einheit")
OWN_UNITS = "\nunit\n"  # in a reshaped table, joins an item to the header of the column that holds its units
SAMPLE = 20  # cells by which a column without such a name is seen to hold units
MOST_UNITS = 100  # different cells in a column of them
LARGEST_POWER = 15


def describes_rows(header: str) -> bool:
    """Whether it is the header of a period or a unit, and so not that of a bank or an asset."""
    return any(pattern.fullmatch(simplify(header)) for pattern in (PERIOD, _UNIT_COLUMN, _CURRENCY_COLUMN))


def _name_in(header: str) -> str:
    return simplify(header.rpartition(OWN_UNITS)[2].partition(":")[0])


def _unit_in_cell(text: str, header: str) -> Unit:
    """A number is a scale only if it is 1, or a power of ten from 1,000, or a statistical office's UNIT_MULT."""
    name = _name_in(header)
    code, _, label = text.partition(":")
    if label and (of_code := _unit_in_cell(code.strip(), header)).scale:  # a code with its label, as in SDMX
        return of_code
    if re.fullmatch(r"\d{1,16}(\.0*)?", text):
        if name.startswith("unitmult") and float(text) <= LARGEST_POWER:
            return Unit(None, 10 ** float(text))
        return Unit(None, float(text)) if re.fullmatch(r"1(000+)?(\.0*)?", text) else Unit()
    if text == "PC":
        return Unit(SHARE, 0.01)
    unit = units.statement(text).otherwise(units.of_header(text))
    return unit if any(unit) or not text or not _CURRENCY_COLUMN.fullmatch(name) else Unit(units.currency_of(text))


def holds_units(grid: Grid, at: int) -> bool:
    """Whether a column states the currency or the scale of each row."""
    header = grid.header_of(at)
    name = _name_in(header)
    if not _UNIT_COLUMN.fullmatch(name):
        first = trimmed(grid.column(at).head(SAMPLE)).drop_nulls().to_list()
        are_money = all(units.statement(text).currency not in (None, SHARE) for text in first)
        are_sums = any(re.search(r"\b100? [^\W\d]", text) for text in first)  # such as a limit of EUR 100 m
        return bool(_CURRENCY_COLUMN.fullmatch(name) or (first and are_money and not are_sums))
    texts = trimmed(grid.column(at)).drop_nulls().unique(maintain_order=True).head(MOST_UNITS)
    are_units = {text: any(_unit_in_cell(text, header)) for text in texts if not re.fullmatch(r"|1(\.0*)?", text)}
    has_other_numbers = any(text[0].isdigit() and not is_unit for text, is_unit in are_units.items())
    are_classes = not all(are_units.values()) and all(
        len(text) == 1 for text in are_units if are_units[text]
    )  # S, M, L
    return (any(are_units.values()) and not has_other_numbers and not are_classes) or name.startswith("unitmult")


def _stating(table: str, unit: Unit) -> Cure:
    return {"units": {table: str(unit)}}


class Declared:
    """What `--unit` and a table's own cells declare of its units. `stating` are its columns of units."""

    def __init__(self, table: str, grid: Grid, stating: list[int], audit: Audit) -> None:
        self._table = table
        self._grid = grid
        self._stating = stating
        self._audit = audit
        self._given = units.statement(str(audit.options.units.get(table, "")))

    def _advice(self, unit: Unit | None = None) -> str:
        return option("unit", f"{self._table}={unit or 'UNIT'}")

    def _doubt(self, finding: str, taken: Unit) -> None:
        self._audit.doubt(finding, cure=_stating(self._table, taken))

    def stated(self, columns: list[int]) -> str:
        """All that the table itself says of the unit of these columns, whatever --unit says."""
        found = [*self.in_margins, *(units.of_header(self._grid.header_of(at)) for at in columns)]
        found += [shown.unit for shown in self._grid.shown_in(columns)]
        for at in self._stating:
            cells = trimmed(self._grid.column(at)).drop_nulls().unique()
            found += [_unit_in_cell(text, self._grid.header_of(at)) for text in cells]
        remarks = units.remarks_on("", (*self._grid.titles, *self._grid.footnotes))
        return "; ".join(sorted({*(str(unit) for unit in found if any(unit)), *filter(None, remarks)})) or "none"

    @cached_property
    def in_margins(self) -> list[Unit]:
        return units.in_margins(self._grid.titles, self._grid.footnotes)

    def _of_margins(self, is_share: bool) -> Unit:
        found = [unit for unit in self.in_margins if unit.is_share == is_share]
        currencies, scales = ({unit[part] for unit in found} - {None} for part in (0, 1))
        if len(scales) > 1:
            raise InputError(
                f"{self._grid.name} states several units: {some([str(unit) for unit in dict.fromkeys(found)])}. "
                f"Give each column its own in its header, or name one for all with {self._advice(found[0])}."
            )
        return Unit(found[0].currency if len(currencies) == 1 else None, next((s for _, s in found if s), None))

    def _cells_of_units(self, heading: str) -> list[tuple[int, list[Unit], np.ndarray]]:
        """Each column of units that is for a heading: its place, its different units, and each row's among those."""
        found = []
        for at in self._stating:
            header = self._grid.header_of(at)
            if header.rpartition(OWN_UNITS)[0] in ("", heading):
                codes, first = number(cells := trimmed(self._grid.column(at)).fill_null(""))
                found.append((at, [_unit_in_cell(text, header) for text in cells.gather(first)], codes))
        return found

    def _prose(self) -> list[str]:
        """The titles and footnotes that declare nothing."""
        prose = [line for line in self._grid.titles if not units.of_line(line)]
        return prose + [line for line in self._grid.footnotes if not units.of_line(line, is_footnote=True)]

    def are_shares(self, heading: str) -> bool:
        """Whether a column that may hold either is declared to hold shares, and not amounts."""
        if any(self._given):
            return self._given.is_share
        own = units.share_in(f"{heading} {self._grid.units.get(heading, '')}")
        return own.is_share or (not any(units.of_header(heading)) and self._of_margins(is_share=True).is_share)

    def of_shares(self, heading: str, where: str) -> Floats | float:
        """What makes shares of a column's numbers, where no cell has a percent sign of its own."""
        own = self._given if self._given.is_share else units.share_in(f"{heading} {self._grid.units.get(heading, '')}")
        if own.scale:
            return own.scale
        money = [units.of_header(heading), units.statement(self._grid.units.get(heading, ""))]
        for at, stated, codes in self._cells_of_units(heading):
            if any(unit.is_share for unit in stated):
                return np.array([unit.scale if unit.is_share else 1.0 for unit in stated])[codes]
            is_its_own = self._table == SHOCKS.name or OWN_UNITS in self._grid.header_of(at)
            money += stated if is_its_own else []
        as_shares = self._advice(Unit(SHARE, 1.0))
        if unit := next((unit for unit in money if unit.currency or (unit.scale or 1) != 1), None):
            raise InputError(
                f"{where} is in {unit}, and an amount is not a share. If it holds shares, add {as_shares}."
            )
        if scale := self._of_margins(is_share=True).scale:
            return scale
        for line in (line for line in self._prose() if units.share_in(line).scale):
            choice = f"If they are in percent, add {self._advice(Unit(SHARE, 0.01))}; if not, {as_shares}"
            self._audit.doubt(f"{line!r} declares no unit, so the numbers of {where} were read as shares. {choice}.")
        return 1.0

    def _currency_by_row(self, at: int, stated: list[Unit], codes: np.ndarray, known: str | None) -> str | None:
        grid = self._grid
        currencies: Counter[str] = Counter()
        for unit, rows in zip(stated, np.bincount(codes).tolist(), strict=True):
            if unit.currency:
                currencies[unit.currency] += rows
        column = f"{self._table}.{grid.header_of(at).rpartition(OWN_UNITS)[2] or at + 1}"
        if SHARE in currencies:
            raise InputError(
                f"{grid.name}: {grid.heading(at)} marks amounts as percentages, and a percentage is not an amount. "
                "Give amounts, or keep the other rows with --filter HEADER=VALUE."
            )
        listed = some([f"{currency} ({rows:,} row(s))" for currency, rows in currencies.most_common()])
        ignore = f"If they are converted already, add {option('ignore-column', column)}."
        if known and set(currencies) - {known}:
            finding = f"the amounts were taken to be in {known}, as stated, though {grid.heading(at)} has {listed}"
            self._audit.doubt(f"{grid.name}: {finding}. {ignore}", cure={"ignored": [column]})
        elif len(currencies) > 1:
            keep = option("filter", f"{column}={grid.row(0)[at]}")
            raise InputError(
                f"{grid.name} mixes currencies in {grid.heading(at)}: {listed}. Convert all amounts to one, "
                f"or keep one with {keep}. {ignore}"
            )
        return known or next(iter(currencies), None)

    def _scale_by_row(self, at: int, stated: list[Unit], codes: np.ndarray, otherwise: float | None) -> Floats:
        grid = self._grid
        scales = [unit.scale or (1.0 if unit.currency else otherwise) for unit in stated]
        if None in scales:
            place = grid.place(int(np.argmax(codes == scales.index(None))))
            raise InputError(f"{grid.name}, {place}: {grid.heading(at)} gives no unit, as other rows do. Enter it.")
        if len(set(scales)) > 1:
            listed = some([str(unit) for unit in dict.fromkeys(stated) if any(unit)])
            self._audit.warnings.append(f"{grid.name}: {grid.heading(at)} has {listed}, which were made one unit.")
        return np.array(scales)[codes]

    def _with_formats(self, formats: set[Shown], unit: Unit, where: str) -> Unit:
        """The declared unit, with any currency that a workbook's number formats add. They must not contradict it."""
        currencies = sorted({shown.unit.currency for shown in formats if shown.unit.currency})
        if len(currencies) > 1:
            raise InputError(
                f"{where} mixes currencies in its number formats: {', '.join(currencies)}. Convert all amounts to one. "
                f"If they are converted already, add {self._advice(unit if any(unit) else Unit(None, 1.0))}."
            )
        scale = unit.scale or 1.0
        if scale > 1 and (divisor := max((shown.divisor for shown in formats), default=1)) > 1:
            stored = unit._replace(scale=max(scale / divisor, 1.0))
            raise InputError(
                f"{where} is stated to be in {unit}, but its number format shows each figure divided by {divisor:,}. "
                f"If the figures as shown are in {unit}, add {self._advice(stored)}. "
                f"If the figures as stored are, add {self._advice(unit)}."
            )
        for shown in sorted(formats, key=str):
            meant = Unit(shown.unit.currency, shown.unit.scale and shown.unit.scale / shown.divisor)
            if meant.scale not in (None, scale) or len({meant.currency, unit.currency} - {None}) > 1:
                taken = unit.otherwise(Unit(None, 1.0))
                self._doubt(
                    f"{where} was taken to be in {taken}, though its number format shows {shown.unit}. "
                    f"If that is right, add {self._advice(taken)}; else name its own unit.",
                    taken,
                )
        return unit.otherwise(Unit(next((code for code in currencies if code.isalpha()), None)))

    def of_amounts(self, columns: list[int], heading: str, where: str) -> Floats | float:
        """What brings the amounts in some columns, which share a heading, to the unit of all results."""
        grid, audit = self._grid, self._audit
        if any(self._given) and not self._given.is_share:
            return to_common_unit(Measure(self._table, where, self._given.otherwise(Unit(None, 1.0))), audit)
        own = units.of_header(heading).otherwise(units.statement(grid.units.get(heading, "")))
        if own.is_share or units.is_percentage(heading) or {grid.column(at).name for at in columns} & grid.percentages:
            raise InputError(
                f"{where} holds percentages, and a percentage is not an amount. "
                "Work out the amounts, or name a column of them with --column ROLE=HEADER."
            )
        signs = currencies_in(pl.concat([trimmed(grid.column(at).head(SAMPLE)) for at in columns[:SAMPLE]]))
        unit = own.otherwise(Unit(next((sign for sign in signs if sign.isalpha() and sign.isupper()), None)))
        unit = unit if unit.scale else unit.otherwise(self._of_margins(is_share=False))
        by_row: Floats | float = 1.0
        for at, stated, codes in self._cells_of_units(heading):
            unit = unit._replace(currency=self._currency_by_row(at, stated, codes, unit.currency))
            if own.scale and {one.scale for one in stated} - {None, own.scale}:
                finding = f"{where} was taken to be in {unit}, though {grid.heading(at)} has another unit"
                self._doubt(f"{finding}. If its header is right, add {self._advice(unit)}.", unit)
            elif not own.scale and any(one.scale for one in stated):
                scales = self._scale_by_row(at, stated, codes, unit.scale)
                unit, by_row = unit._replace(scale=float(scales[0])), scales / scales[0]
        unit = self._with_formats(grid.shown_in(columns), unit, where)
        if own.currency and not unit.scale:  # a header that says EUR means euros
            unit = unit._replace(scale=1.0)
        if not unit.scale and any(one.is_share for one in self.in_margins):
            finding = f"{where} was read as amounts, though a title speaks of percent"
            self._doubt(f"{finding}. If so, add {self._advice()}.", unit)
        if {grid.column(at).name for at in columns} & grid.merged:
            audit.doubt(f"{where} has merged amounts, which count once in each row.", accept="repeats")
        remarks = units.remarks_on(heading, (*grid.titles, *grid.footnotes))
        if remarks.in_part:
            self._doubt(
                f"The unit {remarks.in_part!r} of {where} is not understood whole, and was taken to be {unit}. "
                f"If that is right, add {self._advice(unit)}; else name its own, such as 'EUR thousand' or 1e5.",
                unit,
            )
        prose = [heading] * (not any(own)) + self._prose()
        measure = Measure(self._table, where, unit, tuple(prose), remarks.unread, remarks.money)
        return by_row * to_common_unit(measure, audit)


def common_unit(measures: list[Measure]) -> Unit:
    """The unit of all results: the first currency, and the first scale, that is declared."""
    common = Unit()
    for measure in measures:
        common = common.otherwise(measure.unit)
    return common


def to_common_unit(measure: Measure, audit: Audit) -> float:
    """What brings some amounts to the unit of all results. Currencies are never converted."""
    for other in audit.measures:
        if measure.unit.currency and other.unit.currency not in (None, measure.unit.currency):
            same = option("unit", f"{measure.table}={measure.unit._replace(currency=other.unit.currency)}")
            raise InputError(
                f"The input mixes currencies: {other.where} is in {other.unit.currency}; {measure.where} is in "
                f"{measure.unit.currency}. Convert all amounts to one. If they are converted already, add {same}."
            )
    audit.measures.append(measure)
    common = common_unit(audit.measures)
    if not measure.unit.scale or not common.scale or measure.unit.scale == common.scale:
        return 1.0
    audit.warnings.append(f"{measure.where} was converted from {measure.unit} to {common}, the unit of all results.")
    return measure.unit.scale / common.scale


def question_units(audit: Audit, expects_none: Collection[str]) -> None:
    """Warn where amounts declare no scale though others do, and where their prose names another unit.

    The tables in `expects_none` are documented to be in the network's unit, which is plain if that has just one.
    """
    measures = audit.measures
    common = common_unit(measures)
    scaled = [measure for measure in measures if measure.unit.scale]
    scales = {measure.unit.scale for measure in scaled}
    unstated = [one for one in measures if not one.unit.scale and (one.table not in expects_none or len(scales) > 1)]
    if unstated and scales - {1.0}:
        cures = " ".join(dict.fromkeys(option("unit", f"{measure.table}={common}") for measure in unstated))
        audit.doubt(
            f"No unit is stated for {some([measure.where for measure in unstated])}, so it was taken to be {common}, "
            f"as for {scaled[0].where}. If that is right, add {cures}.",
            cure={"units": {measure.table: str(common) for measure in unstated}},
        )
    prose = [(measure, text, units.mentioned(text)) for measure in measures for text in measure.prose]
    mentions = {mentioned.scale: measure.table for measure, _, mentioned in prose if mentioned.scale}
    if len(set(mentions.values())) > 1:  # two tables may disagree, though neither declares a scale
        common = common.otherwise(Unit(None, 1.0))
    for measure, text, mentioned in prose:
        taken = measure.unit.otherwise(common)
        if any(named and own and named != own for named, own in zip(mentioned, taken, strict=True)):
            audit.doubt(
                f"{text!r} seems to name a unit, but declares none, so the {measure.table} were taken to be in "
                f"{taken}. If that is right, add {option('unit', f'{measure.table}={taken}')}; else name their own.",
                cure=_stating(measure.table, taken),
            )
    _question_remarks(measures, common, audit)


def _may_differ(one: Measure, other: Measure, throughout: set[tuple[str, str]]) -> tuple[str, str] | None:
    """The two texts, if they may name different units. One that stands over a table `throughout` is likely a unit."""
    if one.money and other.unit.currency and not units.may_be_money_of(one.money, other.unit.currency):
        return one.money, other.unit.currency
    if one.money and other.money and one.money.casefold().rstrip("s") != other.money.casefold().rstrip("s"):
        return one.money, other.money
    words, other_words = (measure.unread.casefold().split() for measure in (one, other))
    if not words or not other_words or words == other_words:
        return None
    are_of_tables = {(one.table, one.unread), (other.table, other.unread)} <= throughout
    return (one.unread, other.unread) if are_of_tables or set(words) & set(other_words) else None


def _question_remarks(measures: list[Measure], common: Unit, audit: Audit) -> None:
    """Warn where amounts have different words in the place of a unit, whatever those mean."""
    remarks = {(measure.table, measure.unread) for measure in measures}
    throughout = {own for own in remarks if sum(table == own[0] for table, _ in remarks) == 1}
    distinct = {(one.table, one.unread, one.money, one.unit): one for one in reversed(measures)}
    for one, other in permutations(list(distinct.values())[::-1], 2):
        if texts := _may_differ(one, other, throughout):
            unclear = [measure for measure in (one, other) if measure.money or measure.unread]
            stated = {measure.table: str(measure.unit.otherwise(common)) for measure in unclear}
            cures = " ".join(option("unit", f"{table}={unit}") for table, unit in stated.items())
            audit.doubt(
                f"{one.where} has {texts[0]!r}, and {other.where} has {texts[1]!r}. Nothing was converted for that "
                f"difference. If that is right, add {cures}; else name their own units, such as 'INR 1e5'.",
                cure={"units": stated},
            )
            return
