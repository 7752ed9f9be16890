# Makes this repository one that Home Assistant's add-on store can add. config.yaml is the add-on.
name: edgectl
