"""Public networks, from published lists. `deploy` checks each entry on chain before it spends."""

from dataclasses import dataclass

from evidence.primitives import Address, parse_address


@dataclass(frozen=True)
class Network:
    chain_id: int
    token: Address
    oracle: Address
    identifiers: tuple[str, ...]  # the first that the oracle supports is used


NETWORKS = {
    "base": Network(
        8453,
        parse_address("0x833589fCD6eDb6E08f4c7C32D4f71b54bdA02913"),
        parse_address("0x2aBf1Bd76655de80eDB3086114315Eec75AF500c"),
        ("ASSERT_TRUTH2",),
    ),
    "base-sepolia": Network(
        84532,
        parse_address("0x036CbD53842c5426634e7929541eC2318f3dCF7e"),
        parse_address("0x0F7fC5E6482f096380db6158f978167b57388deE"),
        ("ASSERT_TRUTH2", "ASSERT_TRUTH"),
    ),
}
