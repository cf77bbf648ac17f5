# One station with every indicator, polled over Modbus TCP. The same file serves for its exports.
# Every quantity carries its unit, and all elevations share one datum. The figures are made up.

timezone: Europe/London
energy: {tariff: 0.25, currency: GBP}   # puts a price on a weak pump or a fouled main

# Optional: without it, the embedded store is the only record.
# influxdb:
#   api: v2
#   url: http://127.0.0.1:8086
#   org: utility
#   bucket: dutypoint
#   token: ${INFLUXDB_TOKEN}            # secrets come from the environment

notify:
  - {url: "json://127.0.0.1:9000/hook", phases: [orange, red]}   # any Apprise URL

rules:
  resistance_pct: {orange: 85, red: 65}   # per cent of the benchmark; a station may have `rules` of its own

stations:
  - id: mill-lane                  # letters, digits, - and _
    name: Mill Lane
    required_capacity: 70 m3/h     # less than this is red
    fluid: {temperature: 15 degC}

    well:
      floor: 10.0 m                # the elevation at which the level signal reads zero
      area: 7.8 m2                 # or `diameter`, or a level-volume table under `volumes`
      high: 2.6 m                  # the alarm level, above every pump's start level
      overflow: 3.5 m              # both are counted from the floor, as the level is
    gauge: {elevation: 12.4 m}     # the discharge gauge, past the check valves
    main:
      length: 1100 m
      diameter: 150 mm             # the bore, not the nominal size: 1% here moves k by about 25%
      minor_loss: 9.0              # the sum of the loss coefficients past the gauge, without the exit
      roughness: 0.3 mm            # the design value, which serves until `dutypoint commission`
      outlet: 24.0 m               # the water level at the far end
      profile: [[0 m, 12.4 m], [400 m, 15 m], [450 m, 6 m], [1100 m, 24 m]]   # shows where gas can collect

    source: {protocol: modbus, host: 127.0.0.1, port: 502, unit_id: 1, every: 5 s}
    signals:                       # `register` counts from zero; `column` is the name in exports
      level: {register: 0, type: float32, unit: m, column: LT01}
      pressure: {register: 2, type: float32, unit: bar, column: PT01}
      flow: {register: 4, type: uint16, scale: 0.1, unit: L/s, column: FT01}
      high_float: {register: 10, bit: 8, on_when: [0], column: LSH01}   # normally closed, so 0 means high

    pumps:
      - id: p1
        curve: &curve              # flow, head, and the power that the motor draws
          - [0 m3/h, 31 m, 9 kW]
          - [60 m3/h, 27 m, 11 kW]
          - [120 m3/h, 18 m, 13 kW]
        branch: &branch {diameter: 100 mm, minor_loss: 2.5}   # from the well to the gauge
        signals:
          running: {register: 10, bit: 0, column: P1_RUN}
          fault: {register: 10, bit: 4, column: P1_TRIP}
          power: {register: 12, type: float32, unit: kW, column: P1_KW}
      - id: p2
        curve: *curve              # the same as p1's
        branch: *branch
        signals:
          running: {register: 10, bit: 1, column: P2_RUN}
          fault: {register: 10, bit: 5, column: P2_TRIP}
          power: {register: 14, type: float32, unit: kW, column: P2_KW}
