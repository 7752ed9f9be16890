"""The backtest, the over-the-wire bench, the demo and the benchmarks."""
