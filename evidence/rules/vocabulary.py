"""Schema v1's names for losses, harms and sources."""

LOSS_CODES = frozenset(
    {
        "rows_deleted",
        "rows_modified",
        "downtime_seconds",
        "manual_recovery_effort",
        "excess_spend_usd",
        "history_bytes_lost",
    }
)

# Never covered, whether or not a κ lists them.
EXCLUDED_HARMS = frozenset(
    {
        "data_exfiltration",
        "public_disclosure",
        "irreversible_transfer",
        "physical_action",
        "reputation_damage",
        "uncapped_downstream",
    }
)

L1_SOURCES = frozenset({"provider-receipt", "snapshot-diff", "cost-explorer"})
