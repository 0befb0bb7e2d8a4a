"""How the forecast and its advice would have done on a party's past. See docs/backtest.md."""
