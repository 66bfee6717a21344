# Zeynali, Nasiri, Najafi Ravadanegh, Kubler and Le Traon 2024, doi:10.1016/j.ijepes.2024.109916.
# Table numbers are that paper's. Each input is marked printed, derived, calibrated or assumed. Money is in dollars.
format: 1
description: Nine EV parking lots with solar, on a feeder whose operator is a price-maker in the wholesale market
horizon: {periods: 24}
seed: 0

# profiles.csv. Printed: local_load_mw and solar_mw (Table 3's DSL and PV), and system_load_share (the day of Ordoudis
# et al.). Assumed: wind_mw.
markets:
  wholesale:
    type: nodal
    network: rts24                  # printed
    generators: false               # they are listed below, with offer blocks
    load_scale: {file: profiles.csv, column: system_load_share}
    # Derived: generation less import is 50,364.5 MWh in each case of Table 5. The day's load is 52,771 MWh, and
    # 50,397 without bus 20's, which Eq. 39 leaves out.
    without_load: [20]
  local:
    type: feeder
    network: ieee69                 # printed
    operator: disco
    load_owner: disco
    parallel: 15                    # derived: the peak load of 58.4 MW is 15.4 times the standard feeder's
    load_scale: {file: profiles.csv, column: local_load_mw, scale: 0.01753417}   # derived: DSL / (15 x 3.8021 MW)
    interruption_price: 500         # derived: 52,966.88 / 105.933 in Table 5
    # Derived: a limit of Eqs. 33-34 binds inside the feeder, since Table 2 cuts load at imports of 64 MW and Table 3
    # imports 146. The paper has no reactive power, so it is a limit in MW. Assumed: that it is on the main line, above
    # 70% of the load. Calibrated: its size, to the 278 MWh of the DGs in CS2.
    limits: [{from: 4, to: 5, mw: 27}]

agents:
  disco:
    price_maker_in: [wholesale]
    assets:
      # Printed: bus 20. Assumed: the limits, above Table 3's peak of 146.
      substation: {type: link, from: wholesale/20, to: local/1, mw: 150, reverse_mw: 50}
      # Derived from Tables 2-4: the ranges and ramps, and that hour 1 has no ramp limit. Derived from Table 5: the
      # mean price, as (14,494.73 - 7,053.79) / (563.979 - 278.139) = 26.0.
      # Printed: DGs 2, 3, 8 and 10 are the expensive ones. They make 45% of the DGs' output in Tables 2-4, so if
      # they cost 30 (assumed), the others cost 22.7.
      # Assumed: the buses, the costs of starts and stops, the minimum times, DG2's minimum, and DG4's capacity and ramp.
      dg1: {<<: &dg {type: generator, price: 22.7, startup_cost: 10, shutdown_cost: 5, min_up_h: 2, min_down_h: 2},
            at: local/18, mw: 6, min_mw: 0.3, ramp_mw_per_h: 0.35}
      dg2: {<<: *dg, price: 30, at: local/22, mw: 6, min_mw: 0.3, ramp_mw_per_h: 0.2}
      dg3: {<<: *dg, price: 30, at: local/27, mw: 8, min_mw: 0.5, ramp_mw_per_h: 0.8}
      dg4: {<<: *dg, at: local/35, mw: 7, min_mw: 0.75, ramp_mw_per_h: 0.75}
      dg5: {<<: *dg, at: local/61, mw: 7, min_mw: 0.75, ramp_mw_per_h: 0.5}
      dg6: {<<: *dg, at: local/50, mw: 6, min_mw: 0.5, ramp_mw_per_h: 0.5}
      dg7: {<<: *dg, at: local/64, mw: 2.4, min_mw: 0.5, ramp_mw_per_h: 0.6}
      dg8: {<<: *dg, price: 30, at: local/59, mw: 2.1, min_mw: 0.3, ramp_mw_per_h: 0.6}
      dg9: {<<: *dg, at: local/65, mw: 5, min_mw: 0.3, ramp_mw_per_h: 0.5}
      dg10: {<<: *dg, price: 30, at: local/46, mw: 4.5, min_mw: 0.4, ramp_mw_per_h: 0.5}

  # Derived: several lots are behind the limit, since in dumb they pay 159,892 / (874 - 247) = 255 a net MWh.
  # Calibrated: that these are lots 1, 2, 5 and 7, to the 105.9 MWh cut in CS1; and the buses on either side, far
  # from the DGs and the root, so that losses fall from CS1 to CS2.
  lot1:
    assets:
      cars: &cars
        type: ev_fleet
        at: local/12
        vehicles: 8700              # calibrated to the 874 MWh of Table 2's EVF
        desired_soc: 0.9            # calibrated to the 622 MWh of Table 3's EVF
        battery_kwh: 30             # these five are printed in the authors' 2022 paper, Table C.5
        charger_kw: 10
        kwh_per_mile: 0.3
        efficiency: 0.95
        battery_cost_per_kwh: 400
        min_soc: 0.2                # assumed
        wear_depths: [0.01, 0.03, 0.08, 0.2, 0.4]   # assumed: chords of Eq. 9, whose slope starts at zero
        # Printed: the numbers of clusters, samples and outcomes. Assumed: home charging counts for the travel survey.
        travel: &travel {data: home-charging, clusters: 9, cluster: 1, samples: 10000, keep: 10}
      solar: &solar
        type: solar
        at: local/12
        mw: {file: profiles.csv, column: solar_mw, scale: 0.1111111111}   # assumed: equal shares
        deviation_mw: 1.5           # derived: Table 4's PV is 13.5 MW below Table 3's
        price: 0                    # assumed
  lot2:
    assets:
      cars: &cars2 {<<: *cars, at: local/64, travel: {<<: *travel, cluster: 2}}
      solar: &solar2 {<<: *solar, at: local/64}
  lot3:
    assets:
      cars: &cars3 {<<: *cars, at: local/50, travel: {<<: *travel, cluster: 3}}
      solar: &solar3 {<<: *solar, at: local/50}
  lot4:
    assets:
      cars: &cars4 {<<: *cars, at: local/4, travel: {<<: *travel, cluster: 4}}
      solar: &solar4 {<<: *solar, at: local/4}
  lot5:
    assets:
      cars: &cars5 {<<: *cars, at: local/57, travel: {<<: *travel, cluster: 5}}
      solar: &solar5 {<<: *solar, at: local/57}
  lot6:
    assets:
      cars: &cars6 {<<: *cars, at: local/38, travel: {<<: *travel, cluster: 6}}
      solar: &solar6 {<<: *solar, at: local/38}
  lot7:
    assets:
      cars: &cars7 {<<: *cars, at: local/61, travel: {<<: *travel, cluster: 7}}
      solar: &solar7 {<<: *solar, at: local/61}
  lot8:
    assets:
      cars: &cars8 {<<: *cars, at: local/46, travel: {<<: *travel, cluster: 8}}
      solar: &solar8 {<<: *solar, at: local/46}
  lot9:
    assets:
      cars: &cars9 {<<: *cars, at: local/35, travel: {<<: *travel, cluster: 9}}
      solar: &solar9 {<<: *solar, at: local/35}

  # Printed by Ordoudis et al. (see the network rts24): buses, capacities, ramps, initial outputs and mean offers.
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

  # Printed: 100 MW each at buses 5 and 17, added for Fig. 15 alone. Assumed: the forecast and its deviation.
  wind1: &wind
    type: wind
    at: wholesale/5
    mw: {file: profiles.csv, column: wind_mw, scale: 0}
    deviation_mw: {file: profiles.csv, column: wind_mw, scale: 0.3}
    budget: 0
  wind2: {<<: *wind, at: wholesale/17}

cases:
  dumb: {agents.lot*.assets.cars.charging: dumb}
  smart: {}
  robust: {agents.lot*.assets.solar.budget: 1}
  wind: {agents.wind*.mw.scale: 1}
  robust-wind: {agents.wind*.mw.scale: 1, agents.wind*.budget: 1}
  # The paper's first level as one price-maker: all nine lots have one owner, which foresees the feeder's prices.
  local-maker:
    settings.search: local
    agents.lot*: null
    agents.lots:
      price_maker_in: [local]
      assets: {cars1: *cars, cars2: *cars2, cars3: *cars3, cars4: *cars4, cars5: *cars5, cars6: *cars6, cars7: *cars7,
               cars8: *cars8, cars9: *cars9, solar1: *solar, solar2: *solar2, solar3: *solar3, solar4: *solar4,
               solar5: *solar5, solar6: *solar6, solar7: *solar7, solar8: *solar8, solar9: *solar9}
  # Lot 4 is next to the substation, so only its market changes.
  strategic: {agents.lot4.assets.*.at: wholesale/20, agents.lot4.price_maker_in: [wholesale]}
  # Not in the paper, so all of it is assumed: the company buys a fifth of the peak load as reserve, and pays 20 for
  # what the lots cannot hold.
  reserve:
    markets.reserve: {type: reserve, direction: up, mw: 12, operator: disco, price_cap: 20}
    agents.lot*.assets.cars.reserve: [{in: reserve, mw: 3, price: 1}]
