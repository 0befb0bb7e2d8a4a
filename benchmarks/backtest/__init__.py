"""The forecast and advice, tried on made-up suppliers in the real market. See docs/backtest.md."""
