# A market from five files in the layout of the ASSUME project's German example. Put it beside them as scenario.yaml.
format: 1
horizon: {start: 2019-01-24 00:00, periods: 24}
markets:
  pool: {type: auction, price_cap: 3000, price_floor: -500}
agents:
  demand: {type: load, at: pool, mw: {file: demand.csv, column: demand_EOM}}
crowds:
  plants:
    table: powerplant_units.csv
    owner: unit_operator
    ignore: [technology, min_power, hot_start_cost, warm_start_cost, cold_start_cost,
             min_operating_time, min_down_time, heat_extraction, max_heat_extraction]
    each:
      type: generator
      at: pool
      mw: {column: max_power}
      price: {column: additional_cost}
      ramp_mw_per_h: {column: ramp_up}
      ramp_down_mw_per_h: {column: ramp_down}
      availability:
        column: name
        means:
          Wind Onshore: {file: availability.csv, column: Wind Onshore}
          Wind Offshore: {file: availability.csv, column: Wind Offshore}
          Solar: {file: availability.csv, column: Solar}
          Hydro: {file: availability.csv, column: Hydro}
          Biomass: {file: availability.csv, column: Biomass}
        otherwise: 1
      fuel:
        price:
          column: fuel_type
          means:
            renewable: 0
            uranium: {file: fuel_prices.csv, column: uranium}
            lignite: {file: fuel_prices.csv, column: lignite}
            hard coal: {file: fuel_prices.csv, column: hard coal}
            natural gas: {file: fuel_prices.csv, column: natural gas}
            oil: {file: fuel_prices.csv, column: oil}
            biomass: {file: fuel_prices.csv, column: biomass}
        efficiency: {column: efficiency}
        emission_factor: {column: emission_factor}
        carbon_price: {file: fuel_prices.csv, column: co2}
  stores:
    table: storage_units.csv
    owner: unit_operator
    ignore: [technology, min_soc, max_soc, additional_cost_charge, natural_inflow]
    each:
      type: storage
      at: pool
      mw: {column: max_power_discharge}
      charge_mw: {column: max_power_charge}
      mwh: {column: capacity}
      charge_efficiency: {column: efficiency_charge}
      discharge_efficiency: {column: efficiency_discharge}
      cycling_cost: {column: additional_cost_discharge}
