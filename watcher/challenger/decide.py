"""Whether to challenge a claim. Pure, and the same for live running, dry runs and replay."""

from fractions import Fraction

from msgspec.structs import replace

from evidence.documents import RouteHint
from evidence.money import format_ether, format_usdc
from evidence.primitives import Address, Hash, keccak
from evidence.rules import Judgement, Verdict
from watcher.challenger.situation import Prices, Situation
from watcher.challenger.threshold import in_usdc, odds
from watcher.journal.entries import Decision, Move, Odds
from watcher.text import decimal, moment

# The reasons of unknown verdicts for want of evidence.
NOT_FOUND = "not-found"
SOURCES_DOWN = "sources-down"
WITHHELD = "withheld"
# A challenge for withheld evidence rests on a search no older than this.
FRESH_SECONDS = 120


def decide(it: Situation) -> Decision:
    """For a claim that can still be challenged."""
    if it.verdict is None:
        return Decision(Move.WAIT, "no-verdict", "The evidence has not been checked yet.")
    judgement = it.verdict.judgement
    numbers = _odds(it, it.prices, judgement) if it.prices else None
    p = confidence(it)
    decision = _without_a_case(it, judgement) if p is None else _with_a_case(it, numbers, p)
    return replace(decision, odds=numbers, p=p)


def confidence(it: Situation) -> Fraction | None:
    """p: the chance that a challenge wins. None where we would never challenge."""
    optimistic = it.claim.route is RouteHint.OPTIMISTIC
    if it.verdict and it.verdict.judgement.verdict is Verdict.INVALID:
        return it.policy.p_invalid if optimistic or it.policy.protected else None
    return it.policy.p_withheld if optimistic and is_withheld(it) else None


def is_withheld(it: Situation) -> bool:
    return it.verdict is not None and it.verdict.judgement.reason == WITHHELD


def stagger(claim_id: Hash, address: Address | None, seconds: int) -> int:
    """This node's own delay for this claim, so that independent nodes seldom collide."""
    return int.from_bytes(keccak(f"{claim_id}{address}".encode())) % (seconds + 1)


def _odds(it: Situation, prices: Prices, judgement: Judgement) -> Odds:
    kappa, policy = it.kappa, it.policy
    stake = 0
    if policy.protected and judgement.verdict is not Verdict.VALID:
        owed = judgement.payout if judgement.reason == "inflated" else 0
        stake = max(0, it.claim.reserved - (owed or 0))
    return odds(
        kappa.assertion_bond,
        kappa.dispute_bond,
        prices.burn,
        fee=in_usdc(prices.fee, policy.usdc_per_ether),
        cost=policy.inspection_cost + in_usdc(prices.gas, policy.usdc_per_ether),
        stake=stake,
    )


def _without_a_case(it: Situation, judgement: Judgement) -> Decision:
    if judgement.verdict is Verdict.VALID:
        return Decision(Move.PASS, "valid", "The claim holds.")
    if it.claim.route is RouteHint.ARBITRATED and not it.policy.protected:
        return Decision(Move.PASS, "not-protected", "Only its κ's backers defend such a claim.")
    if judgement.reason == NOT_FOUND:
        return Decision(Move.WAIT, "searching", "The bundle has not been found yet.")
    detail = (
        f"Nothing is proven, so a person must decide by {moment(it.claim.deadline or 0)} "
        "whether to run `recourse claim challenge`."
    )
    return Decision(Move.ALERT, "unproven", detail)


def _with_a_case(it: Situation, numbers: Odds | None, p: Fraction) -> Decision:
    if not it.policy.trusted:
        return Decision(Move.ALERT, "untrusted-forum", "Its forum is not listed under [trust].")
    if numbers is None or it.prices is None:
        return Decision(Move.ALERT, "no-prices", "The forum does not quote its price.")
    compared = f"p = {decimal(p)} and p* = {decimal(numbers.p_star)}"
    if p <= numbers.p_star:
        return Decision(Move.ALERT, "below-threshold", f"{compared}, so a challenge would not pay.")
    if hindrance := _too_costly(it, numbers, it.prices) or _too_early(it):
        return hindrance
    move = Move.DISPUTE if it.claim.route is RouteHint.OPTIMISTIC else Move.DEFEND
    return Decision(move, WITHHELD if is_withheld(it) else "invalid", f"{compared}.")


def _too_costly(it: Situation, numbers: Odds, prices: Prices) -> Decision | None:
    purse, policy = it.purse, it.policy
    budgets = [("budget", policy.budget, purse.at_risk)]
    if is_withheld(it):
        budgets.append(("withheld_budget", policy.withheld_budget, purse.withheld_at_risk))
    for name, budget, used in budgets:
        if used + numbers.loss > budget:
            left, loss = format_usdc(max(0, budget - used)), format_usdc(numbers.loss)
            detail = f"It risks {loss} USDC, and watch.{name} has {left} left."
            return Decision(Move.ALERT, "over-budget", detail)
    if purse.usdc is not None and purse.usdc < it.kappa.dispute_bond:
        detail = f"The bond is {format_usdc(it.kappa.dispute_bond)} USDC. Send the key more."
        return Decision(Move.ALERT, "too-little-usdc", detail)
    if purse.ether is not None and purse.ether < (needed := prices.fee + prices.gas):
        detail = f"Fee and gas take {format_ether(needed)} ether. Send the key more."
        return Decision(Move.ALERT, "too-little-ether", detail)
    return None


def _too_early(it: Situation) -> Decision | None:
    claim, policy, deadline = it.claim, it.policy, it.claim.deadline or 0
    opens = claim.submitted_at
    if it.verdict and is_withheld(it):
        opens = deadline - policy.withheld_margin_seconds
        if it.verdict.time < max(opens, it.now - FRESH_SECONDS):
            detail = f"The bundle may yet appear. A last search follows {moment(opens)}."
            return Decision(Move.WAIT, "awaiting-evidence", detail)
    longest = min(policy.stagger_seconds, (deadline - opens) // 4)
    turn = opens + stagger(claim.claim_id, it.address, longest)
    if it.now < turn:
        return Decision(Move.WAIT, "stagger", f"Other watchers may go first until {moment(turn)}.")
    return None
