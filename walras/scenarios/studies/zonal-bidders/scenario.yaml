# A textbook market on the network of the study `zones`, so every figure is an assumption, and both series are made up.
# The north has hydro, wind and coal, and the south has the load and two gas plants. Coal and gas learn what to ask.
format: 1
description: Bidders who learn for a year in a zonal market, with redispatch and balancing
horizon: {periods: 1460, step_minutes: 360, rolling: {every: 4}}
outcomes:
  weather:
    series:
      wind:
        type: given
        values:
          - {file: profiles.csv, column: wind_mw, scale: 0.75}
          - {file: profiles.csv, column: wind_mw, scale: 1.25}
markets:
  grid:
    type: zonal
    operator: tso
    price_cap: 300
    price_floor: 0
    balancing: {outcomes: weather, clearing: in_turn}
    zones: {north: [1, 2], south: [3]}
    transfers: [{from: north, to: south, mw: 200}]
    lines:
      - {from: 1, to: 2, x: 0.1}
      - {from: 2, to: 3, x: 0.1}
      - {from: 1, to: 3, x: 0.1, mw: 100}
agents:
  tso: {assets: {}}
  hydro: {type: generator, at: grid/1, mw: 100, price: 10}
  wind: {type: wind, at: grid/1, mw: {outcome: weather.wind}}
  coal:
    type: generator
    at: grid/2
    mw: 150
    price: 25
    balancing: {up_mw: 30, up_price: 35, down_mw: 30, down_price: 20}
    bids: &learner {rule: q_learning, adder: [0, 10, 20, 30, 40], exploration_days: 60, regret_every: 5}
  gas1: &gas
    type: generator
    at: grid/3
    mw: 90
    price: 55
    balancing: {up_mw: 30, up_price: 70, down_mw: 30, down_price: 45}
    bids: *learner
  gas2: {<<: *gas, price: 60}
  oil: {type: generator, at: grid/3, mw: 300, price: 110, balancing: {up_mw: 100, up_price: 120}}
  city: {type: load, at: grid/3, mw: {file: profiles.csv, column: demand_mw}}
cases:
  learning: {}
  competitive: {agents.coal.bids: null, agents.gas1.bids: null, agents.gas2.bids: null, settings.method: kkt}
  nodal: {markets.grid.type: nodal, markets.grid.zones: null, markets.grid.transfers: null}
