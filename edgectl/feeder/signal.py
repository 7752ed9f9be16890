"""The operator's signal: an export threshold, and a price on export above it for each bus and time."""

LIMIT_PU = 1.05
ETA = 1000.0  # money per kWh, for each pu per kW
