"""What a customer should expect or do next, in words."""

from evidence.money import format_usdc
from watcher.chain.events import State
from watcher.journal.rows import ClaimRow, KappaRow
from watcher.text import moment


def advice(claim: ClaimRow, kappa: KappaRow, now: int) -> str:
    if claim.deadline is None:
        if claim.state.is_final:
            return "It is over. If money has not arrived, run `recourse claim withdraw`."
        if claim.state is State.DISPUTED:
            return "UMA's voters decide. Afterwards, run `recourse claim settle`."
        return "The arbitrator decides. There is nothing to do."
    when = moment(claim.deadline)
    default = f"{format_usdc(kappa.default_for(claim.reserved))} USDC"
    before, after = {
        State.ASSERTED: (
            f"Anyone may dispute it until {when}. Keep its bundle published.",
            "Nobody disputed it. Run `recourse claim settle` to be paid.",
        ),
        State.DISPUTED: (
            f"Run `recourse claim match-fee` before {when}, or the claim and its bond are lost.",
            "The fee was not matched in time, so the claim is lost.",
        ),
        State.FILED: (
            f"Anyone may defend against it until {when}.",
            f"Nobody defended. Run `recourse claim take-default` for {default}, or `recourse "
            f"claim force-ruling` before {moment(claim.deadline + kappa.fee_seconds)}.",
        ),
    }[claim.state]
    return before if now < claim.deadline else after
