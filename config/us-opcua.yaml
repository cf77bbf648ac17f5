# A lift station in US units with a variable-speed pump, read over OPC UA. The figures are made up.

timezone: America/Chicago
units: us   # for what people read; JSON and stored series stay metric

stations:
  - id: 0412                       # ids stay as typed
    name: Oak Street
    required_capacity: 900 gpm
    fluid: {temperature: 60 degF}
    well: {floor: 512.0 ft, diameter: 10 ft, high: 10 ft, overflow: 14 ft}
    gauge: {elevation: 524.5 ft}
    main:
      sections:                    # a main of more than one bore
        - {length: 1200 ft, diameter: 10 in, minor_loss: 4}
        - {length: 3400 ft, diameter: 12 in, minor_loss: 3}
      roughness: 0.01 in
      outlet: 561 ft
    source: {protocol: opcua, url: "opc.tcp://127.0.0.1:4840", every: 5 s}
    signals:                       # a namespace is named by its URI, since its number can change
      level: {node: "nsu=urn:plc;s=LT01", unit: ft}
      pressure: {node: "nsu=urn:plc;s=PT01", unit: psi}
      flow: {node: "nsu=urn:plc;s=FT01", unit: gpm}
      spill: {node: "nsu=urn:plc;s=OVERFLOW"}   # true while water passes the weir
    pumps:
      - id: p1
        drive: variable
        rated_speed: 60 Hz         # the speed that the curve is for, in the unit of the speed signal
        curve: [[0 gpm, 110 ft], [600 gpm, 96 ft], [1200 gpm, 66 ft], [1600 gpm, 36 ft]]
        motor: {voltage: 460 V, power_factor: 0.86}   # turns the current into an estimate of power
        signals:                   # without `running`, the pump runs when its speed is over 20% of rated
          speed: {node: "nsu=urn:plc;s=P1_HZ", unit: Hz}
          current: {node: "nsu=urn:plc;s=P1_AMPS", unit: A}
          available: {node: "nsu=urn:plc;s=P1_READY"}
