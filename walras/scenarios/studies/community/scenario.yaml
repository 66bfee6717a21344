# Thirty homes in two streets, on a summer day. Every figure here and in the tables is assumed, and none was fitted.
format: 1
description: 30 homes with solar, batteries and cars that trade alone, in a pool, or as peers
horizon: {periods: 24}
settings: {method: kkt}

markets:
  retail: {type: fixed, price: {file: profiles.csv, column: retail}}
  export: {type: fixed, price: 70}
  lv: {type: feeder, network: feeder, operator: dso, min_pu: 0.95, max_pu: 1.05}
  local: {type: auction}

agents:
  dso: {type: link, from: retail, to: lv/0, mw: 0.1}      # it buys the feeder's losses

crowds:
  homes:
    table: homes.csv                                      # in kW and kWh
    ignore: [node]
    each:
      buses: [home]
      assets:
        use: {type: load, at: own/home, mw: {file: profiles.csv, column: use, scale: {column: peak, scale: 0.001}}}
        solar: {type: generator, at: own/home, price: 0, mw: {column: solar, scale: 0.001},
                availability: {file: profiles.csv, column: sun}}
        battery: {type: storage, at: own/home, mwh: {column: battery, scale: 0.001},
                  mw: {column: battery, scale: 0.0005}, charge_efficiency: 0.9}
        car: {type: ev, at: own/home, arrival: {column: arrival}, departure: 7, need_kwh: {column: need}, charger_kw: 3.7}
        # Whoever a home trades with, the power flows over the feeder.
        import: {type: wheeling, from: retail, to: own/home, mw: 0.015, enters: lv/0, leaves: {column: bus}}
        export: {type: wheeling, from: own/home, to: export, mw: 0.015, enters: {column: bus}, leaves: lv/0}
        share: {type: wheeling, from: own/home, to: local, mw: 0.015, reverse_mw: 0.015,
                enters: {column: bus}, leaves: lv/0}

cases:
  alone: {crowds.homes.each.assets.share: null, markets.local: null}
  pool: {}
  peers: &peers
    crowds.homes.ignore: []
    crowds.homes.each.assets.share: {type: link, from: own/home, to: {column: node}, mw: 0.015, reverse_mw: 0.015}
    markets.local:
      type: peers
      pairs: pairs.csv                                    # each home has four neighbours
      feeder: lv
      buses: {home1: 1, home2: 1, home3: 1, home4: 2, home5: 2, home6: 2, home7: 3, home8: 3, home9: 3, home10: 4,
              home11: 4, home12: 4, home13: 5, home14: 5, home15: 5, home16: 6, home17: 6, home18: 6, home19: 7, home20: 7,
              home21: 7, home22: 8, home23: 8, home24: 8, home25: 9, home26: 9, home27: 9, home28: 10, home29: 10, home30: 10}
  charges:
    <<: *peers
    # The operator charges for each MWh that a home sells to a neighbour.
    crowds.homes.each.assets.share: {type: link, from: own/home, to: {column: node}, mw: 0.015, reverse_mw: 0.015,
                                     price: 80, operator: dso}
