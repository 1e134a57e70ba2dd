name: earthquake
description: >-
  A dense city block after an earthquake. A crane lifts slabs, a tracked robot and a quadrotor
  search the rubble, and a balancing carrier brings supplies. Aftershocks shake the machines and
  knock sensors out, and a collapse buries a street. The plants are physical models, for which the
  paper's bound says little. What do the loops really pay, and which one suffers from the shocks?
duration: 6 min
seed: 1

hub: {position: [400, 400], height: 200 m, bandwidth: 30 kHz, downlink_power: 0.5 W, cpu: 30 MHz}

channel:
  environment: dense_urban
  shadowing: {sigma: 6 dB, distance: 40 m}
  noise_figure: 7 dB
  correlation: 0.6

sensor_defaults: {range: 220 m}
sensor_fields:
  - id: cam
    count: 25
    layout: grid
    area: {box: [[50, 50], [750, 750]]}
    cycles_per_bit: {between: [80, 400]}
    tags: [street]

actuator_defaults: {restart_delay: 3 s}
actuators:
  - {id: crane, position: [250, 550], priority: 3, plant: {model: crane}}
  - id: crawler
    position: [550, 200]
    route: {via: [[600, 400], [600, 600]], speed: 1.2 m/s, pause: 30 s}
    plant: {model: tracked_robot}
  - id: drone
    position: [400, 650]
    orbit: {center: [400, 400], speed: 4 m/s}
    priority: 2
    plant: {model: quadrotor}
  - id: carrier
    position: [150, 150]
    patrol: {via: [[150, 400], [350, 400]], speed: 1.5 m/s, pause: 10 s}
    plant: {model: pendulum}

hazards:
  - id: rubble
    start: 2 min
    polygon: [[480, 330], [720, 300], [740, 560], [500, 600]]
    attenuation: 12 dB
    range_factor: 0.5

events:
  - at: 2 min
    fail: {area: {center: [600, 450], radius: 240 m}}
    note: A strong aftershock brings a building down
  - {at: 2 min, disturb: {group: {}, size: 0.3}}
  - {rate: 0.7 /min, disturb: {group: {chance: 0.6}, size: 0.1}, note: An aftershock}
  - {rate: 1 /min, fail: {tag: street, count: 1}}
  - when: {loop_down: any, for: 5 s}
    times: 4
    drop_sensor: {id: thrown, scatter: 15 m, descent: 8 s, cycles_per_bit: 120}
    note: A crew throws a sensor to a loop that is down
