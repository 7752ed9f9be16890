# The Home Assistant add-on. The Supervisor builds it from the folder of this file, so it lies beside the Dockerfile.
name: edgectl
slug: edgectl
version: "0.1.0" # Home Assistant offers an update only when this changes
description: Plans your battery, car and appliances by prices and weather, and drives them
stage: experimental
arch: [aarch64, amd64]
startup: application
timeout: 150 # to hand the devices back
backup: cold # a copy of a database that is being written may not open
host_network: true # for the device search, and for wallboxes that call by OCPP
uart: true
homeassistant_api: true
services: ["mqtt:want"]
map:
  - type: addon_config # /config, for a site file
ingress: true
ingress_port: 8734
ingress_stream: true # a backup that is uploaded may be large
panel_admin: true
panel_icon: mdi:home-lightning-bolt
environment:
  EDGECTL_WEB_LISTEN: 0.0.0.0:8734
  EDGECTL_WEB_INGRESS: 172.30.32.2
  EDGECTL_SUPERVISOR_URL: http://supervisor
