"""The kinds of asset, one folder each. docs/developer/adding-a-load.md shows how to add one."""

# The table of each kind of load, as folder.module:class. Its logic is imported only when a site uses it.
LOAD_KINDS = (
    "task.keys:Flexible",
    "task.keys:Switched",
    "car.keys:Car",
    "program.keys:Program",
    "adjustable.keys:Adjustable",
    "thermal.keys:Thermal",
)
