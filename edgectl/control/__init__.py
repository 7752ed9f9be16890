"""The logic that the daemon and the backtest share: progress, problems and the regulator."""
