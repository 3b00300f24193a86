"""Questions about past claims: audit, re-judge and backtest."""
