# A made-up country in winter. Every figure here and in the three tables is assumed, and none was fitted to a result.
format: 1
description: What the largest owners of a country's 260 plants and 25 stores could do to its prices
horizon: {start: 2030-01-07 00:00, periods: 24}     # profiles.csv has 30 days from this Monday
settings: {search: local}

markets:
  pool: {type: auction, price_cap: 3000, price_floor: -500}

agents:
  demand: {type: load, at: pool, mw: {file: profiles.csv, column: demand_mw}}

crowds:
  plants:
    table: plants.csv       # the columns mw and ramp_mw_per_h set those keys
    owner: owner
    each:
      type: generator
      at: pool
      price: {column: other_cost}
      availability:
        column: source
        means:
          onshore wind: {file: profiles.csv, column: onshore}
          offshore wind: {file: profiles.csv, column: offshore}
          solar: {file: profiles.csv, column: solar}
          river: {file: profiles.csv, column: river}
        otherwise: 1
      fuel:
        price:              # for each MWh of fuel
          column: source
          means:
            uranium: 1.5
            lignite: 3
            coal: {file: profiles.csv, column: coal}
            gas: {file: profiles.csv, column: gas}
            oil: {file: profiles.csv, column: oil}
            biomass: 15
          otherwise: 0
        efficiency: {column: efficiency}
        emission_factor: {column: emission_factor}
        carbon_price: {file: profiles.csv, column: carbon}
  stores:
    table: stores.csv
    owner: owner
    each: {type: storage, at: pool, cycling_cost: 0.5}

cases:
  competitive: {settings.method: kkt}
  largest: &largest
    agents.Alpha Power.price_maker_in: [pool]
    settings.method: kkt
  contracts:
    <<: *largest
    agents.Alpha Power.assets.forward: {type: contract, at: pool, mw: 12000, price: 50, with: demand}
  three: &three
    agents.Alpha Power.price_maker_in: [pool]
    agents.Beta Power.price_maker_in: [pool]
    agents.Gamma Power.price_maker_in: [pool]
    settings.method: best-response
  competitive-month: {horizon.periods: 720, horizon.rolling: {every: 24}, settings.method: kkt}
  three-month: {<<: *three, horizon.periods: 720, horizon.rolling: {every: 24}}
