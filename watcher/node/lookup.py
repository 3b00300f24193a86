"""One κ or one claim, read straight from the chain, for commands that keep no journal."""

from msgspec.structs import replace

from evidence.errors import RecourseError
from evidence.primitives import ZERO_ADDRESS, Hash
from watcher.chain.decode import decode, topic_of
from watcher.chain.deployment import Deployment
from watcher.chain.errors import InconsistentError
from watcher.chain.events import STATES, ClaimSubmitted, Cover, State
from watcher.chain.rpc import Rpc
from watcher.journal.fold import claim_row, kappa_row
from watcher.journal.rows import ClaimRow, KappaRow


class NotOnChainError(RecourseError):
    pass


async def read_kappa(rpc: Rpc, suite: Deployment, contract_id: Hash) -> KappaRow:
    """All but its CID, which only the event holds."""
    cover = Cover(*(await rpc.read(suite.registry.call("coverOf", contract_id))).values())
    if cover.operator == ZERO_ADDRESS:
        raise NotOnChainError(
            f"κ {contract_id} is not registered in this deployment. "
            "Its operator must run `recourse kappa register` first."
        )
    extra_data = await rpc.read(suite.registry.call("extraDataOf", contract_id))
    pool = await rpc.read(suite.vault.call("poolOf", contract_id))
    return replace(kappa_row(contract_id, cover, extra_data, cid=""), **pool)


async def read_fee(rpc: Rpc, suite: Deployment, contract_id: Hash) -> int:
    """The arbitrator's price in wei, for this κ's own extraData."""
    return int(await rpc.read(suite.arbitrable.call("arbitrationFee", contract_id)))


async def read_state(rpc: Rpc, suite: Deployment, claim_id: Hash) -> State:
    return STATES[int((await rpc.read(suite.claims.call("claimOf", claim_id)))["state"])]


async def read_claim(rpc: Rpc, suite: Deployment, claim_id: Hash) -> tuple[ClaimRow, KappaRow]:
    """As submitted, with its present state, challenger, deadline and payout."""
    record = await rpc.read(suite.claims.call("claimOf", claim_id))
    if (state := STATES[record["state"]]) is State.NONE:
        raise NotOnChainError(f"There is no claim {claim_id} in this deployment. Check the id.")
    kappa = await read_kappa(rpc, suite, record["contractId"])
    claim = await _as_submitted(rpc, suite, kappa, claim_id, record["submittedAt"])

    path = suite.optimistic if record["optimistic"] else suite.arbitrable
    challenger = await rpc.read(path.call("challengerOf", claim_id))
    deadline = claim.deadline if state is claim.state else None
    if state is State.DISPUTED:
        deadline = await rpc.read(suite.arbitrable.call("feeDeadlineOf", claim_id)) or None
    paid = {State.PAID: claim.reserved, State.DEFAULT_PAID: kappa.default_for(claim.reserved)}
    claim = replace(claim, state=state, deadline=deadline, payout=paid.get(state, 0))
    return replace(claim, challenger=None if challenger == ZERO_ADDRESS else challenger), kappa


async def first_block_at(rpc: Rpc, time: int, low: int, high: int) -> int:
    """The first block from `low` that is no older than `time`, or `high` + 1."""
    while low <= high:
        middle = (low + high) // 2
        if (await rpc.header(middle)).time < time:
            low = middle + 1
        else:
            high = middle - 1
    return low


async def _as_submitted(
    rpc: Rpc, suite: Deployment, kappa: KappaRow, claim_id: Hash, time: int
) -> ClaimRow:
    """Finds the block by its time, so no endpoint's limit on ranges matters."""
    head = (await rpc.header()).number
    first = await first_block_at(rpc, time, suite.block, head)
    last = await first_block_at(rpc, time + 1, first, head) - 1
    topics = [topic_of(ClaimSubmitted), claim_id]
    for log in await rpc.logs([suite.addresses.claims], first, max(first, last), topics):
        if isinstance(event := decode(log), ClaimSubmitted) and event.claim_id == claim_id:
            return claim_row(kappa, log, event)
    raise InconsistentError("The endpoint does not return that claim's event. Try another.")
