# A city's cars and home batteries, each with its own problem. The feeder is printed (Baran and Wu 1989). Every other
# figure is assumed, and none was fitted to a result.
format: 1
description: 100,000 cars and home batteries on feeders, with dumb and with smart charging
horizon: {periods: 24}

# profiles.csv, assumed: the winter weekday of the homes and of the region around the city, each over its peak.
markets:
  wholesale: {type: auction}
  # Each district is 40 equal feeders side by side: 149 MW of homes at the peak, or some 100,000 homes.
  north: &district
    type: feeder
    network: ieee33
    operator: disco
    parallel: 40
    load_scale: {file: profiles.csv, column: homes_share}
    min_pu: 0.9
    interruption_price: 1000        # where the voltage would fall too far, homes are cut off
  south: *district

agents:
  plants:
    type: generator
    at: wholesale
    blocks:
      - {mw: 1200, price: 20}
      - {mw: 200, price: 28}
      - {mw: 200, price: 35}
      - {mw: 200, price: 42}
      - {mw: 200, price: 50}
      - {mw: 200, price: 62}
      - {mw: 150, price: 80}
      - {mw: 150, price: 110}
      - {mw: 500, price: 160}
  region: {type: load, at: wholesale, mw: {file: profiles.csv, column: region_share, scale: 2000}}
  disco:
    assets:
      north_substation: {type: link, from: wholesale, to: north/1, mw: 400}
      south_substation: {type: link, from: wholesale, to: south/1, mw: 400}

# The north has more cars, and the south more batteries.
crowds:
  north_cars:
    count: 45000
    each: &car
      type: ev
      at: {loads_of: north}
      arrival: {normal: [18, 2], min: 12, max: 24}
      departure: {normal: [7.5, 1], min: 5, max: 11}
      need_kwh: {lognormal: [8, 5], max: 35}
      battery_kwh: {choice: [40, 60, 80]}
      charger_kw: {choice: [3.7, 7.4, 11], weights: [2, 5, 3]}
      charging: smart
  south_cars:
    count: 25000
    each: {<<: *car, at: {loads_of: south}}
  north_batteries:
    count: 10000
    each: &battery
      type: storage
      at: {loads_of: north}
      mw: {uniform: [0.002, 0.005]}
      mwh: {uniform: [1.5, 3], times: mw}
      charge_efficiency: {uniform: [0.92, 0.97]}
      discharge_efficiency: {uniform: [0.92, 0.97]}
  south_batteries:
    count: 20000
    each: {<<: *battery, at: {loads_of: south}}

cases:
  smart: {}
  dumb: {crowds.*_cars.each.charging: dumb}
