name: nuclear
description: >-
  Robots work inside a damaged power station. Radiation knocks sensors out at random, a plume
  drifts over the site, and an arcing transformer jams the downlinks near it. When the hub has to
  give up most of its band to the emergency services, not every loop fits. Do the priorities keep
  the coolant loop running, and who pays for it?
duration: 8 min
seed: 1

hub: {position: [1000, 700], height: 250 m, bandwidth: 900 kHz, downlink_power: 1 W, cpu: 1 GHz}

channel: {environment: urban, noise_figure: 5 dB, correlation: 0.7}

sensor_defaults: {range: 350 m}
sensor_fields:
  - id: hall
    count: 9
    layout: grid
    area: {box: [[800, 900], [1200, 1300]]}
    cycles_per_bit: {between: [70, 220]}
    reliability: {mtbf: 4 min, mttr: 90 s}
  - id: yard
    count: 14
    seed: 2
    area: {center: [1000, 850], radius: 500 m}
    cycles_per_bit: {between: [100, 400]}
    reliability: {mtbf: 15 min}

actuator_defaults: {restart_delay: 2 s}
actuators:
  - {id: coolant, position: [950, 1100], priority: 10, plant: {states: 100, entropy: 70, noise: 0.01}}
  - {id: vent, position: [1150, 1050], priority: 4, plant: {states: 100, entropy: 50, noise: 0.01}}
  - {id: cutter, position: [800, 850], priority: 2, plant: {states: 100, entropy: 40, noise: 0.01}}
  - id: surveyor
    position: [1250, 700]
    patrol: {via: [[1300, 1000], [1000, 900], [950, 550]], speed: 2 m/s, pause: 10 s}
    plant: {states: 100, entropy: 30, noise: 0.01}

hazards:
  - id: plume
    start: 60 s
    circle: {center: [1000, 1150], radius: 60 m, growth: 0.5 m/s}
    velocity: [0.8 m/s, -0.4 m/s]
    range_factor: 0.6
  - id: arcing
    start: 2 min
    until: 3.5 min
    polygon: [[700, 750], [900, 750], [900, 950], [700, 950]]
    noise_rise: 25 dB

events:
  - at: 4 min
    ramp: {key: hub.bandwidth, to: 280 kHz, over: 30 s}
    note: The emergency services take over most of the band
  - {at: 6.5 min, set: {hub.bandwidth: 900 kHz}, note: The band is handed back}
  - when: {loop_down: coolant, for: 3 s}
    times: 3
    drop_sensor: {id: shielded, scatter: 30 m, descent: 10 s, cycles_per_bit: 80}
    note: A shielded sensor is sent to the coolant pump
