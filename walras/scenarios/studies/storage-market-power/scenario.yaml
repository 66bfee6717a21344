# The battery is an assumption. The system and its day are those of Ordoudis et al. (see the network rts24).
format: 1
description: A large battery that knows how it moves the prices of the 24-bus system
horizon: {periods: 24}
settings: {method: kkt}
markets:
  wholesale:
    type: nodal
    network: rts24
    generators: false               # they are listed below, with offer blocks
    load_scale: [0.67, 0.63, 0.6, 0.59, 0.59, 0.6, 0.74, 0.86, 0.95, 0.96, 0.96, 0.95,
                 0.95, 0.95, 0.93, 0.93, 0.99, 1.0, 1.0, 0.96, 0.91, 0.83, 0.73, 0.63]
agents:
  battery:
    type: storage
    at: wholesale/20
    mw: 120
    mwh: 400
    charge_efficiency: 0.95
    discharge_efficiency: 0.95
    price_maker_in: [wholesale]
  # Buses, capacities, ramps, initial outputs and mean offers are those of Ordoudis et al. (see the network rts24).
  # Assumed: four equal blocks, at 0.85, 0.95, 1.05 and 1.15 times the mean offer.
  genco1:
    {type: generator, at: wholesale/1, ramp_mw_per_h: 120, initial_mw: 76,
     blocks: [{mw: 38, price: 11.32}, {mw: 38, price: 12.65}, {mw: 38, price: 13.99}, {mw: 38, price: 15.32}]}
  genco2:
    {type: generator, at: wholesale/2, ramp_mw_per_h: 120, initial_mw: 76,
     blocks: [{mw: 38, price: 11.32}, {mw: 38, price: 12.65}, {mw: 38, price: 13.99}, {mw: 38, price: 15.32}]}
  genco3:
    {type: generator, at: wholesale/7, ramp_mw_per_h: 350, initial_mw: 0,
     blocks: [{mw: 87.5, price: 17.59}, {mw: 87.5, price: 19.66}, {mw: 87.5, price: 21.73}, {mw: 87.5, price: 23.8}]}
  genco4:
    {type: generator, at: wholesale/13, ramp_mw_per_h: 240, initial_mw: 0,
     blocks: [{mw: 147.75, price: 17.79}, {mw: 147.75, price: 19.88}, {mw: 147.75, price: 21.98}, {mw: 147.75, price: 24.07}]}
  genco5:
    {type: generator, at: wholesale/15, ramp_mw_per_h: 60, initial_mw: 0,
     blocks: [{mw: 15, price: 22.19}, {mw: 15, price: 24.8}, {mw: 15, price: 27.42}, {mw: 15, price: 30.03}]}
  genco6:
    {type: generator, at: wholesale/15, ramp_mw_per_h: 155, initial_mw: 0,
     blocks: [{mw: 38.75, price: 8.94}, {mw: 38.75, price: 9.99}, {mw: 38.75, price: 11.05}, {mw: 38.75, price: 12.1}]}
  genco7:
    {type: generator, at: wholesale/16, ramp_mw_per_h: 155, initial_mw: 124,
     blocks: [{mw: 38.75, price: 8.94}, {mw: 38.75, price: 9.99}, {mw: 38.75, price: 11.05}, {mw: 38.75, price: 12.1}]}
  genco8:
    {type: generator, at: wholesale/18, ramp_mw_per_h: 280, initial_mw: 240,
     blocks: [{mw: 100, price: 5.12}, {mw: 100, price: 5.72}, {mw: 100, price: 6.32}, {mw: 100, price: 6.92}]}
  genco9:
    {type: generator, at: wholesale/21, ramp_mw_per_h: 280, initial_mw: 240,
     blocks: [{mw: 100, price: 4.65}, {mw: 100, price: 5.2}, {mw: 100, price: 5.74}, {mw: 100, price: 6.29}]}
  genco10:
    {type: generator, at: wholesale/22, ramp_mw_per_h: 300, initial_mw: 240,
     blocks: [{mw: 75, price: 0}, {mw: 75, price: 0}, {mw: 75, price: 0}, {mw: 75, price: 0}]}
  genco11:
    {type: generator, at: wholesale/23, ramp_mw_per_h: 180, initial_mw: 248,
     blocks: [{mw: 77.5, price: 8.94}, {mw: 77.5, price: 9.99}, {mw: 77.5, price: 11.05}, {mw: 77.5, price: 12.1}]}
  genco12:
    {type: generator, at: wholesale/23, ramp_mw_per_h: 240, initial_mw: 280,
     blocks: [{mw: 87.5, price: 9.26}, {mw: 87.5, price: 10.35}, {mw: 87.5, price: 11.43}, {mw: 87.5, price: 12.52}]}
cases:
  taker: {agents.battery.price_maker_in: []}
  maker: {}
  congested: {markets.wholesale.limit_scale: 0.7}
