"""What is wrong with a plan. It is decided and worded here, for a result's warnings and for the report alike."""

from collections.abc import Callable, Iterator
from enum import Enum, auto
from typing import NamedTuple

from bagehot.analyses.plan_result import FRAGILE_SHOCK, PlanResult
from bagehot.analytics.notation.names import some
from bagehot.analytics.notation.numbers import in_figures

CLOSE_ENOUGH = 0.01  # a rescue may hold in so much smaller a share of fresh scenarios than was asked
OVERFIT_DECAY = 0.7
DRAWS_KNOW_THEIR_MODEL = (
    "Draws know only their own model, so the true network may gain less. "
    "In trials on hidden networks, the gain on fresh draws was up to a fifth above the true gain."
)


class Kind(Enum):
    FRAGILE = auto()
    ON_ONE_ESTIMATE = auto()
    FORGIVES_ESTIMATES = auto()
    TOPPLES = auto()
    OVERFITTED = auto()
    GREEDY = auto()
    NO_GAIN = auto()


class Flaw(NamedTuple):
    """A reason not to act on a plan as it stands. The `finding` goes on from "The plan"."""

    kind: Kind
    finding: str
    remedy: str = ""

    def __str__(self) -> str:
        return f"The plan {self.finding}. {self.remedy}".strip()


def _takes_scenarios(plan: PlanResult) -> bool:
    return "scenarios" in plan.parameters and not plan.is_greedy and not plan.parameters.get("whole_payments")


def _remedy_for_fragility(plan: PlanResult) -> str:
    options = {} if plan.is_given else plan.parameters
    if options.get("scenarios"):
        return "For one that holds, raise --volatility or --scenarios."
    if options.get("shock_file"):
        return "For one that holds, add such a loss to each scenario of the --shock-file, or use --scenarios."
    if options.get("networks"):
        return "The draws leave the shock as it is. For a plan that holds, add --scenarios N and --volatility V."
    search = "search" if plan.is_given else "plan" if _takes_scenarios(plan) else "run a plain optimal bailout"
    return f"For one that holds, {search} with --scenarios N and --volatility V, or with --shock-file FILE."


def _overfitted(plan: PlanResult) -> Flaw | None:
    """A rescue fits its own scenarios, and so holds in fewer fresh ones.

    That excess shrinks about as the number of scenarios to the power of `OVERFIT_DECAY` grows.
    """
    if (fresh := plan.fresh_confidence) is None or (excess := plan.confidence - fresh) <= CLOSE_ENOUGH:
        return None
    count = plan.summary["scenarios"]
    needed = float(f"{count * (excess / CLOSE_ENOUGH) ** (1 / OVERFIT_DECAY):.1g}")
    option = "--scenarios" if plan.parameters.get("scenarios") else "--networks"
    remedy = f"To come within {100 * CLOSE_ENOUGH:g} point of {100 * plan.confidence:.4g}% takes about "
    remedy += f"{max(needed, 2 * count):,.0f} of them. Raise {option} to that."
    if plan.confidence < 1:
        remedy += " Or raise --confidence."
    else:
        remedy += " Its amount then grows with the worst that is drawn. For one that settles, add --confidence SHARE."
    return Flaw(
        Kind.OVERFITTED,
        f"keeps the banks solvent in only {fresh:.1%} of fresh scenarios, though in "
        f"{plan.summary['share_solvent']:.1%} of the {count:,} that it was made for",
        remedy,
    )


def cautions(plan: PlanResult) -> Iterator[str]:
    """The warnings of a result that has a plan."""
    yield from (str(flaw) for flaw in flaws(plan) if flaw.kind not in (Kind.GREEDY, Kind.NO_GAIN))  # those two show
    if plan.is_over_draws:
        yield f"Note: fresh_gain is measured on fresh draws. {DRAWS_KNOW_THEIR_MODEL}"


def flaws(plan: PlanResult, in_words: Callable[[float], str] = in_figures) -> Iterator[Flaw]:
    """`in_words` writes an amount."""
    if plan.is_fragile:
        yield Flaw(
            Kind.FRAGILE,
            f"is fragile: a further loss of {FRAGILE_SHOCK:.1%} on external assets cuts its gain from "
            f"{in_words(plan.assumed_gain)} to {in_words(plan.gain_after_further_loss)}",
            _remedy_for_fragility(plan),
        )
    elif plan.is_over_scenarios and plan.gain_that_holds <= 0 and not plan.has_a_goal:
        yield Flaw(Kind.NO_GAIN, f"gains nothing over {'its' if plan.fresh_gain is None else 'fresh'} scenarios")
    if plan.is_on_one_estimate:
        yield Flaw(
            Kind.ON_ONE_ESTIMATE,
            f"is for one estimate of the network: {1 - plan.summary['known_share']:.1%} of the interbank debts is "
            "estimated. Its figures, and any status and bound, are about this one estimate, and it may do far less "
            "on the true network",
            f"To {'judge it' if plan.is_given else 'plan'} over many networks that fit the same data, "
            f"{'add' if _takes_scenarios(plan) else 'run an optimal bailout with'} --networks N.",
        )
    debts = plan.forgiven_debts
    if "reconstructed" in debts.columns and (invented := debts.filter("reconstructed")["amount"]).len():
        yield Flaw(
            Kind.FORGIVES_ESTIMATES,
            f"forgives {len(invented):,} estimated debt(s), worth {in_words(float(invented.sum()))}, "
            "which may not exist",
            "With --networks N, only known debts are forgiven.",
        )
    if toppled := plan.toppled_banks["bank"].to_list():
        yield Flaw(
            Kind.TOPPLES,
            f"topples {len(toppled):,} bank(s) that would not have failed without it: {some(toppled)}",
            f"To spare them, {'add' if plan.analysis == 'forgiveness' else 'run forgiveness with'} --no-new-defaults.",
        )
    if plan.has_plan and (flaw := _overfitted(plan)):
        yield flaw
    if plan.is_greedy:
        finding = "follows the greedy rule, which can be far from the best plan"
        yield Flaw(Kind.GREEDY, finding, "Leave out --policy greedy.")
