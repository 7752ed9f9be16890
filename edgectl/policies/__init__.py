"""The rules that bound a home, one folder each. docs/developer/adding-a-policy.md shows how to add one."""

# Each folder, with the key of the site file that turns it on. They amend a problem and a guide in this order.
POLICIES = {
    "fuses": "grid",
    "inverter": "inverter",
    "peak": "tariff.demand_charges",
    "tiers": "tariff.has_tiers",
    "dimming": "grid.dimming",
    "outage": "grid.backup",
    "catch_up": "load",
    "overrides": "site",
    "surplus": "takes_surplus",
    "unfed": "has_unfed_load",
    "hidden_surplus": "limits_generation",
    "voltage": "voltage",
    "community": "community",
}
