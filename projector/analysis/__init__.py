"""Questions answered from a ledger, and the replay behind them."""
