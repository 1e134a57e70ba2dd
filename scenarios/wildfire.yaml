name: wildfire
description: >-
  A west wind drives a fire along a ridge towards a village. It burns the ridge's sensors one by
  one, until the pump that defends the cabins has none left and waits for an air drop. Meanwhile
  a dozer, a tanker and a scout advance into the smoke. How long is the pump down, and what does
  the smoke cost the others?
duration: 10 min
seed: 1

hub: {position: [2000, 2000], height: 300 m, bandwidth: 1 MHz, downlink_power: 4 W, cpu: 1.3 GHz}

sensor_defaults: {range: 750 m}
sensors:
  - {id: ridge1, position: [760, 2890], cycles_per_bit: 90}
  - {id: ridge2, position: [980, 2810], cycles_per_bit: 140}
  - {id: ridge3, position: [1200, 2760], cycles_per_bit: 210}
  - {id: ridge4, position: [1480, 2600], cycles_per_bit: 110}
  - {id: ridge5, position: [1790, 2590], cycles_per_bit: 80}
  - {id: creek1, position: [650, 1750], cycles_per_bit: 180}
  - {id: creek2, position: [1020, 1980], cycles_per_bit: 260}
  - {id: creek3, position: [1300, 1560], cycles_per_bit: 120}
  - {id: creek4, position: [1620, 2080], cycles_per_bit: 340}
  - {id: road1, position: [1050, 900], cycles_per_bit: 150}
  - {id: road2, position: [1600, 1050], cycles_per_bit: 300}
  - {id: road3, position: [2200, 1250], cycles_per_bit: 95}
  - {id: road4, position: [2750, 1100], cycles_per_bit: 220}
  - {id: road5, position: [3200, 1500], cycles_per_bit: 130}
  - {id: village1, position: [2550, 1850], cycles_per_bit: 170, tags: [mains]}
  - {id: village2, position: [2850, 2200], cycles_per_bit: 75, tags: [mains]}
  - {id: village3, position: [2450, 2400], cycles_per_bit: 105, tags: [mains]}
  - {id: tower, position: [2250, 1950], range: 900 m, cycles_per_bit: 280}
  - {id: quarry1, position: [2500, 3050], cycles_per_bit: 240}
  - {id: quarry2, position: [3050, 2900], cycles_per_bit: 115}
  - {id: quarry3, position: [3400, 3300], cycles_per_bit: 400}
  - {id: lookout, position: [2150, 3500], cycles_per_bit: 160}

actuators:
  - {id: pump, position: [1150, 3400], priority: 3, plant: {states: 100, entropy: 40, noise: 0.01}}
  - {id: dozer, position: [1200, 1100], priority: 2, plant: {states: 100, entropy: 60, noise: 0.01}}
  - {id: tanker, position: [2900, 1350], plant: {states: 100, entropy: 80, noise: 0.01}}
  - {id: scout, position: [3100, 3150], plant: {states: 100, entropy: 10, noise: 0.01}}

hazards:
  - id: fire
    ellipse: {ignition: [200, 2900], heading: 100, spread: 2.5 m/s, length_to_breadth: 1.8, head: 400 m}
    destroys: true
  - id: smoke
    ellipse: {ignition: [200, 2900], heading: 105, spread: 3.6 m/s, length_to_breadth: 2, head: 700 m}
    attenuation: 4 dB

events:
  - at: 20 s
    move:
      id: dozer
      route: {via: [[1150, 1950], [1900, 2050]], speed: 4 m/s, pause: 40 s}
    note: The dozer sets out to cut a firebreak
  - at: 60 s
    move: {id: scout, to: [2150, 2900], speed: 3 m/s}
    note: The scout goes to find the head of the fire
  - at: 2.5 min
    move: {id: tanker, to: [2400, 2300], speed: 6 m/s}
    note: The tanker moves up to the village
  - when: {loop_down: pump, for: 5 s}
    times: 1
    drop_sensor: {id: air, count: 2, scatter: 80 m, descent: 25 s, cycles_per_bit: 100}
    note: An aircraft releases two sensors over the pump
  - at: 6 min
    fail: {tag: mains}
    note: The village loses power
  - at: 6.5 min
    drop_sensor: {id: relief, position: [2550, 2350], scatter: 50 m, descent: 20 s, cycles_per_bit: 85}
    note: A sensor is released over the village
  - at: 8.5 min
    restore: {tag: mains}
    note: A generator brings the village's sensors back
