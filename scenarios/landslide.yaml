# The place, its ground and its machines are invented. docs/tutorial.md follows this mission.
name: landslide
description: >-
  A landslide has cut a valley's road and buried a house behind a ridge. The hub hovers over the
  command post while six robots survey the slope, clear the road and search the house. None moves
  without its control, and the hub must be relieved on the way. Is the house searched in nine
  minutes?
duration: 10 min
seed: 1
origin: {lat: 46.62, lon: 10.31}

terrain:
  ridges:
    - {via: [[-1200, 760], [0, 720], [1200, 800]], height: 320 m, width: 950 m}  # the north wall
    - {via: [[-1200, -570], [1200, -630]], height: 280 m, width: 850 m}  # the south wall
    - {via: [[-30, 600], [0, 70]], height: 110 m, width: 320 m}  # the ridge between post and house

hub:
  position: [-450, 0]  # over the command post
  height: 120 m  # a common legal ceiling for drones
  bandwidth: 1.4 MHz  # the narrowest LTE channel
  downlink_power: 0.5 W
  cpu: 2 GHz
  airframe: {power: 1500 W, payload_power: 60 W}  # a 12 kg multirotor, and its radio and computer
  battery: 160 Wh  # six minutes on station, after the flight up the valley and back, and a reserve
  relief: {gap: 20 s}  # the second drone climbs only once the first is clear

channel:
  noise_figure: 7 dB
  shadowing: {sigma: 4 dB, distance: 40 m}
  fading: rician
  rician_k: 6 dB  # a direct path, and echoes from the slopes
  doppler: true
link: {modem: nr, coder: scalar}  # on plants this small the trellis coder gains nothing
orchestrator: {policy: loac}

sensor_defaults:  # cameras and lidars, each of which tracks one robot at a time
  range: 200 m
  noise: 1e-4  # errors of about 1 cm and 0.6 degrees
  power: 25 mW
  extraction: 0.001  # they send images, of which little ends up in a command
  cycles_per_bit: 150
sensors:
  - {id: post, position: [-430, -70], antenna_height: 4 m}
  - {id: bridge, position: [-290, -150]}
  - {id: church, position: [-270, 60], antenna_height: 15 m}
  - {id: road, position: [-110, -170]}
  - {id: crest, position: [-10, 190], range: 250 m, cycles_per_bit: 250}  # a survey lidar
  - {id: mast, position: [30, -200], antenna_height: 6 m}
  - {id: mill, position: [150, -130]}
  - {id: weir, position: [300, -200]}

actuator_defaults: {needs_control: true, restart_delay: 3 s}
actuators:
  - id: crawler
    position: [50, -110]
    route: {via: [[200, -50], [260, 130]], speed: 1 m/s}
    priority: 5
    plant: &tracks
      model: tracked_robot
      limits: {across_path: 0.5 m}  # the edge of the firm ground
      saturation: 1 m/s
  - id: excavator
    position: [-90, -130]
    route: {via: [[90, -160]], speed: 1 m/s}
    priority: 2
    plant: *tracks
  - id: dozer
    position: [170, -230]
    route: {via: [[320, -150]], speed: 1 m/s}
    plant: *tracks
  - id: crane
    position: [-320, -100]
    priority: 3
    plant: {model: crane, limits: {position: 1 m, swing: 10 deg}, saturation: 5 kN}
  - id: scout
    position: [-330, 90]
    antenna_height: 40 m  # it flies this far above the ground
    route: {via: [[-120, 260], {to: [40, 380], pause: 60 s}, [-250, 130]], speed: 3 m/s}
    plant: {model: quadrotor, limits: {roll: 35 deg, pitch: 35 deg}}
  - id: carrier  # it balances on two wheels
    position: [-480, -40]
    route: {via: [[-290, -130], [-40, -170]], speed: 1.2 m/s}
    priority: 2
    plant: {model: pendulum, limits: {angle: 20 deg}, saturation: 20 N}

goals:
  - {id: search-house, actuator: crawler, reach: [260, 130], within: 5 m, work: 90 s, by: 9 min}
  - {id: clear-road, actuator: excavator, reach: [90, -160], within: 5 m, work: 5 min}
  - {id: drain-stream, actuator: dozer, reach: [320, -150], within: 5 m, work: 4 min}
  - {id: lift-truck, actuator: crane, hold: {from: 1 min, for: 3 min, max_outage: 5 s}}
  - {id: survey-scarp, actuator: scout, reach: [40, 380], within: 10 m, work: 45 s, by: 5 min}
  - {id: bring-supplies, actuator: carrier, reach: [-40, -170], within: 5 m, by: 9 min}

hazards:
  - id: debris
    polygon: [[130, 430], [270, 440], [350, 150], [370, -140], [240, -110], [100, -150], [170, 100]]
    attenuation: 3 dB  # wet earth and broken trees around a low antenna

events:
  - at: 60 s
    drop_sensor:
      id: air
      position: [280, 160]
      count: 2
      scatter: 25 m
      descent: 20 s
      antenna_height: 0.5 m
    note: A helicopter drops two sensors by the house
  - when: {loop_down: crawler, for: 30 s}  # longer than the relief's gap
    times: 1
    drop_sensor: {id: spare, scatter: 25 m, descent: 20 s, antenna_height: 0.5 m}
    note: The helicopter drops its spare sensor on the crawler
