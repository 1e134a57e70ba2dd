name: flood
description: >-
  A levee has broken. Sensor buoys on batteries drift down the river, and a boat launches fresh
  ones upstream. The hub is a fixed-wing aircraft, so it has to orbit. Do the buoys come often
  enough to keep the sluice gate and the two rescue boats under control?
duration: 10 min
seed: 1

hub:
  position: [2000, 1150]
  orbit: {center: [2000, 1500], speed: 18 m/s}
  height: 400 m
  bandwidth: 700 kHz
  cpu: 0.7 GHz

channel: {environment: suburban, fading: rician, rician_k: 8 dB, correlation: 0.5}

sensor_defaults: {range: 500 m, cycles_per_bit: 140}
sensors:
  - {id: church, position: [2150, 2150], range: 700 m, cycles_per_bit: 260}
  - {id: bridge, position: [2650, 1500], cycles_per_bit: 110}
  - {id: gauge, position: [1250, 1650], cycles_per_bit: 90}
  - id: buoy1
    position: [900, 1400]
    battery: 12 J
    idle_power: 10 mW
    route: &river {via: [[1500, 1300], [2200, 1550], [2900, 1350], [3800, 1500]], speed: 3 m/s}
  - {id: buoy2, position: [1350, 1350], battery: 12 J, idle_power: 10 mW, route: *river}
  - id: buoy3
    position: [1900, 1450]
    battery: 12 J
    idle_power: 10 mW
    route: {via: [[2200, 1550], [2900, 1350], [3800, 1500]], speed: 3 m/s}

actuators:
  - {id: gate, position: [1300, 1450], priority: 2, plant: {states: 100, entropy: 50, noise: 0.01}}
  - id: boat1
    position: [1800, 1700]
    patrol: {via: [[2100, 2000], [2400, 1750]], speed: 4 m/s, pause: 15 s}
    plant: {states: 100, entropy: 30, noise: 0.01}
  - id: boat2
    position: [2500, 1300]
    random_waypoint: {area: {box: [[1900, 1100], [2900, 1700]]}, speed: 2 m/s, max_speed: 5 m/s}
    plant: {states: 100, entropy: 30, noise: 0.01}

hazards:
  - id: flood water
    circle: {center: [1250, 1950], radius: 100 m, growth: 0.7 m/s}
    destroys: true

events:
  - every: 4.5 min
    drop_sensor:
      id: launched
      position: [800, 1400]
      scatter: 40 m
      battery: 12 J
      idle_power: 10 mW
      route: *river
    note: A fresh buoy is launched upstream
  - at: 4 min
    ramp: {key: actuators.gate.plant.entropy, to: 75, over: 60 s, step: 10 s}
    note: The crest arrives, and the gate gets harder to hold
