# A textbook market, so every figure is an assumption. Cheap power is in the north and the load in the south.
# Of what goes from bus 1 to bus 3, two thirds take the direct line; of what goes from bus 2, one third does.
format: 1
description: One network of three buses, cleared as one zone, as two, and bus by bus
horizon: {periods: 3}
markets:
  grid:
    type: zonal
    operator: tso
    zones: {north: [1, 2], south: [3]}
    transfers: [{from: north, to: south, mw: 200}]
    lines:
      - {from: 1, to: 2, x: 0.1}
      - {from: 2, to: 3, x: 0.1}
      - {from: 1, to: 3, x: 0.1, mw: 100}
agents:
  tso: {assets: {}}
  hydro: {type: generator, at: grid/1, mw: 400, price: 10}
  coal: {type: generator, at: grid/2, mw: 150, price: 25}
  gas: {type: generator, at: grid/3, mw: 300, price: 60}
  city: {type: load, at: grid/3, mw: [120, 180, 330]}
cases:
  one-zone: {markets.grid.zones: null, markets.grid.transfers: null}
  two-zones: {}
  nodal: {markets.grid.type: nodal, markets.grid.zones: null, markets.grid.transfers: null}
