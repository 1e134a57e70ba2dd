name: city
description: >-
  A storm crosses a city in which 64 robots work among 320 sensors, all on one large hub. The
  sensors fail and are repaired, the storm weakens the links under it, and a blackout takes out a
  district. Does one hub hold a whole city, and which loops go first?
duration: 5 min
seed: 1

hub: {position: [2500, 2500], height: 600 m, bandwidth: 16 MHz, downlink_power: 64 W, cpu: 24 GHz}

orchestrator: {policy: optimal}

sensor_fields:
  - id: s
    count: 320
    seed: 1
    area: &city {box: [[500, 500], [4500, 4500]]}
    range: 400 m
    cycles_per_bit: {between: [50, 500]}
    reliability: {mtbf: 2 h, mttr: 5 min}

actuator_fields:
  - id: site
    count: 56
    seed: 2
    area: {box: [[700, 700], [4300, 4300]]}
    priority: {one_of: [1, 1, 1, 3]}
    plant: {states: 100, entropy: {between: [10, 100]}, noise: 0.01}
  - id: rover
    count: 8
    seed: 3
    area: {box: [[700, 700], [4300, 4300]]}
    random_waypoint: {area: *city, speed: 1 m/s, max_speed: 3 m/s, pause: 60 s}
    plant: {states: 100, entropy: {between: [10, 60]}, noise: 0.01}

hazards:
  - id: storm
    until: 12 min
    circle: {center: [0, 1500], radius: 900 m}
    velocity: [8 m/s, 3 m/s]
    attenuation: 6 dB

events:
  - at: 2 min
    fail: {area: &district {center: [3300, 3200], radius: 600 m}}
    note: A blackout in the north-east
  - {at: 3.5 min, restore: {area: *district}, note: Power returns}
