# The home of `make home-assistant-judge`. It has no default_config, whose discovery would scan the network.
homeassistant:
  time_zone: Europe/Vienna
  latitude: 48.2082
  longitude: 16.3738
  currency: EUR
  country: AT
  unit_system: metric
http:
  server_host: 127.0.0.1
recorder:
energy:
script: !include scripts.yaml

input_number:
  house: { min: 0, max: 9000, initial: 700, unit_of_measurement: W }
  forced_power: { min: 0, max: 5000, step: 100, initial: 0, unit_of_measurement: W }
  current: { min: 6, max: 16, step: 1, initial: 16 }
  pv_limit: { min: 0, max: 100, step: 1, initial: 100, unit_of_measurement: "%" }
input_select:
  battery_mode: { options: [Self use, Stop, Force charge], initial: Self use }
input_boolean:
  boiler: { initial: false }
  charging: { initial: false }
  heating: { initial: false }
  online: { initial: true }

template:
  - sensor:
      - name: Grid power
        unit_of_measurement: W
        availability: "{{ is_state('input_boolean.online', 'on') }}"
        state: >
          {{ states('input_number.house') | float + (2000 if is_state('switch.boiler', 'on') else 0)
             - 1000 * states('sensor.battery_power') | float(0) - states('sensor.pv_power') | float(0) }}
      - name: Battery power
        unit_of_measurement: kW
        state: >
          {{ states('input_number.forced_power') | float / -1000 if is_state('select.battery_mode', 'Force charge') else 0 }}
      - { name: Battery level, unit_of_measurement: "%", device_class: battery, state: "40" }
      - { name: PV power, unit_of_measurement: W, state: "200" }
      - { name: Hall, unit_of_measurement: "°C", state: "21.5" }
      - { name: Porch, unit_of_measurement: "°F", state: "50" }
    number:
      - name: Wallbox current
        unit_of_measurement: A
        min: 6
        max: 16
        step: 1
        state: "{{ states('input_number.current') }}"
        set_value: [{ action: input_number.set_value, target: { entity_id: input_number.current }, data: { value: "{{ value }}" } }]
    select:
      - name: Battery mode
        options: "{{ state_attr('input_select.battery_mode', 'options') }}"
        state: "{{ states('input_select.battery_mode') }}"
        select_option:
          - { action: input_select.select_option, target: { entity_id: input_select.battery_mode }, data: { option: "{{ option }}" } }
    switch:
      - name: Boiler
        state: "{{ is_state('input_boolean.boiler', 'on') }}"
        turn_on: [{ action: input_boolean.turn_on, target: { entity_id: input_boolean.boiler } }]
        turn_off: [{ action: input_boolean.turn_off, target: { entity_id: input_boolean.boiler } }]
