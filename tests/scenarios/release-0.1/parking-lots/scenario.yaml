# Zeynali, Nasiri, Najafi Ravadanegh, Kubler and Le Traon 2024, doi:10.1016/j.ijepes.2024.109916.
# Table numbers are that paper's. Whatever it does not print is marked "assumed". Money is in dollars.
format: 1
description: Nine EV parking lots with solar, on a feeder whose operator is a price-maker in the wholesale market
horizon: {periods: 24}
seed: 0

markets:
  wholesale:
    type: nodal
    network: rts24
    generators: false               # they are listed below, with offer blocks
    load_scale: {file: profiles.csv, column: system_load_share}   # the day of Ordoudis et al.
  local:
    type: feeder
    network: ieee69
    operator: disco
    load_owner: disco
    parallel: 15                    # assumed: the paper's peak load is 15.4 times the standard feeder's
    load_scale: {file: profiles.csv, column: local_load_mw, scale: 0.01753417}   # Table 3's DSL / (15 x 3.8021 MW)
    interruption_price: 500         # Table 5

agents:
  disco:
    price_maker_in: [wholesale]
    assets:
      substation: {type: link, from: wholesale/20, to: local/1, mw: 150, reverse_mw: 50}   # assumed: Table 3 peaks at 146
      # Ranges and ramps are read from Tables 2-4. Assumed: the buses, all costs, the minimum times, the start at
      # minimum output, DG2's minimum, and DG4's capacity and ramp.
      dg1: {<<: &dg {type: generator, startup_cost: 10, shutdown_cost: 5, min_up_h: 2, min_down_h: 2},
            at: local/18, mw: 6, min_mw: 0.3, ramp_mw_per_h: 0.35, price: 24, initial_mw: 0.3}
      dg2: {<<: *dg, at: local/22, mw: 6, min_mw: 0.3, ramp_mw_per_h: 0.2, price: 30, initial_mw: 0.3}
      dg3: {<<: *dg, at: local/27, mw: 8, min_mw: 0.5, ramp_mw_per_h: 0.8, price: 32, initial_mw: 0.5}
      dg4: {<<: *dg, at: local/35, mw: 7, min_mw: 0.75, ramp_mw_per_h: 0.75, price: 40, initial_mw: 0.75}
      dg5: {<<: *dg, at: local/61, mw: 7, min_mw: 0.75, ramp_mw_per_h: 0.5, price: 22, initial_mw: 0.75}
      dg6: {<<: *dg, at: local/50, mw: 6, min_mw: 0.5, ramp_mw_per_h: 0.5, price: 27, initial_mw: 0.5}
      dg7: {<<: *dg, at: local/64, mw: 2.4, min_mw: 0.5, ramp_mw_per_h: 0.6, price: 23, initial_mw: 0.5}
      dg8: {<<: *dg, at: local/59, mw: 2.1, min_mw: 0.3, ramp_mw_per_h: 0.6, price: 31, initial_mw: 0.3}
      dg9: {<<: *dg, at: local/65, mw: 5, min_mw: 0.3, ramp_mw_per_h: 0.5, price: 20, initial_mw: 0.3}
      dg10: {<<: *dg, at: local/46, mw: 4.5, min_mw: 0.4, ramp_mw_per_h: 0.5, price: 33, initial_mw: 0.4}

  # The lots' buses are assumed. They lie near the substation, since in Table 3 even 128 MW of charging adds no loss.
  # Home charging counts stand in for the paper's travel survey.
  lot1:
    assets:
      cars: &cars
        type: ev_fleet
        at: local/28
        vehicles: 10000             # assumed
        battery_kwh: 30             # these five are from the authors' 2022 paper, Table C.5
        charger_kw: 10
        kwh_per_mile: 0.3
        efficiency: 0.95
        battery_cost_per_kwh: 400
        min_soc: 0.2                # assumed
        travel: &travel {data: home-charging, clusters: 9, cluster: 1, samples: 10000, keep: 10}
      solar: &solar
        type: solar
        at: local/28
        mw: {file: profiles.csv, column: solar_mw, scale: 0.1111111111}   # a ninth of Table 3's PV
        deviation_mw: 1.5           # Table 4 is 13.5 MW below Table 3
        price: 0                    # assumed
  lot2:
    assets:
      cars: {<<: *cars, at: local/36, travel: {<<: *travel, cluster: 2}}
      solar: {<<: *solar, at: local/36}
  lot3:
    assets:
      cars: {<<: *cars, at: local/47, travel: {<<: *travel, cluster: 3}}
      solar: {<<: *solar, at: local/47}
  lot4:
    assets:
      cars: {<<: *cars, at: local/4, travel: {<<: *travel, cluster: 4}}
      solar: {<<: *solar, at: local/4}
  lot5:
    assets:
      cars: {<<: *cars, at: local/29, travel: {<<: *travel, cluster: 5}}
      solar: {<<: *solar, at: local/29}
  lot6:
    assets:
      cars: {<<: *cars, at: local/37, travel: {<<: *travel, cluster: 6}}
      solar: {<<: *solar, at: local/37}
  lot7:
    assets:
      cars: {<<: *cars, at: local/48, travel: {<<: *travel, cluster: 7}}
      solar: {<<: *solar, at: local/48}
  lot8:
    assets:
      cars: {<<: *cars, at: local/5, travel: {<<: *travel, cluster: 8}}
      solar: {<<: *solar, at: local/5}
  lot9:
    assets:
      cars: {<<: *cars, at: local/38, travel: {<<: *travel, cluster: 9}}
      solar: {<<: *solar, at: local/38}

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

  # The paper gives 100 MW each at buses 5 and 17. The forecast and its deviation are assumed.
  wind1: &wind
    type: wind
    at: wholesale/5
    mw: {file: profiles.csv, column: wind_mw}
    deviation_mw: {file: profiles.csv, column: wind_mw, scale: 0.3}
    budget: 0
  wind2: {<<: *wind, at: wholesale/17}

cases:
  dumb: {agents.lot*.assets.cars.charging: dumb}
  smart: {}
  robust: {agents.lot*.assets.solar.budget: 1}
  strategic: {agents.lot7.price_maker_in: [local], settings.method: best-response}
