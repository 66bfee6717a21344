format: 1
paper: Yazdani-Damavandi et al. 2018, doi:10.1109/TPWRS.2017.2688344
title: Strategic behavior of multi-energy players in electricity markets as aggregators of demand side resources using a
  bi-level approach
picture: multi-energy.png
about: |
  A player sets hourly prices of power, gas and heat, capped at 130, 40 and 150, for three local systems. It buys gas at
  25, only passes heat on, and is a price-maker among 10 generators and 10 retailers. Two systems have a CHP and a store,
  and the third has wind and solar in three outcomes. They make up 2.7% of the peak demand in `small` (the default),
  35.9% in `large` and 52.8% in `larger`. Money is in dollars. The paper gives its results as plots, so the findings are what
  its text says of them.
runs:
  small: {case: small}
  large: {case: large}
  larger: {case: larger}
measures:
  cost: {summary: objective}
  wholesale: {table: prices, where: {market: wholesale}}
  power: {table: prices, where: {market: power}}
  gas: {table: prices, where: {market: gas}}
  heat: {table: prices, where: {market: heat}}
  exported: {table: trades, where: {agent: player, market: wholesale}}
  chp_power: {table: dispatch, where: {asset: chp, node: power}}
  chp_heat: {table: dispatch, where: {asset: chp, node: heat}}
  boiler_heat: {table: dispatch, where: {asset: boiler, node: heat}}
  renewables: {table: dispatch, where: {asset: [wind, pv]}}
  stored_power: {table: dispatch, where: {asset: store, node: power}}
  stored_heat: {table: dispatch, where: {asset: store, node: heat}}
findings:
  M1:
    claim: Gas is at its cap in every hour
    source: Fig. 4
    figures:
      - {title: Lowest gas price, paper: 40, ours: min(small.gas)}
    holds_if:
      gas is at its cap in `small`: min(small.gas) > 39.99
      it is in `large` too: min(large.gas) > 39.99
  M2:
    claim: Power is priced below its cap in hours 1-13, to hold the CHPs back, and at the cap in hours 14-24
    source: Fig. 4, Section VI-B
    figures:
      - {title: Highest power price in hours 1-13, ours: "max(periods(small.power, 1, 13))", fitted: true}
      - {title: Lowest in hours 14-24, paper: 130, ours: "min(periods(small.power, 14, 24))", fitted: true}
      - {title: "CHPs' mean power in hours 1-13, MW", ours: "mean(periods(small.chp_power, 1, 13))"}
      - {title: "In hours 14-24, MW", ours: "mean(periods(small.chp_power, 14, 24))"}
    holds_if:
      power is below its cap until hour 13: max(periods(small.power, 1, 13)) < 129
      it is at the cap from hour 14: min(periods(small.power, 14, 24)) > 129.9
      the CHPs make less until hour 13: mean(periods(small.chp_power, 1, 13)) < mean(periods(small.chp_power, 14, 24))
  M3:
    claim: Heat is at a boiler's marginal cost in hours 2-13, and near zero afterwards
    source: Figs. 4, 6
    figures:
      - {title: Lowest heat price in hours 2-13, ours: "min(periods(small.heat, 2, 13))", fitted: true}
      - {title: Highest in hours 2-13, ours: "max(periods(small.heat, 2, 13))", fitted: true}
      - {title: Highest in hours 14-24, ours: "max(periods(small.heat, 14, 24))", fitted: true}
    holds_if:
      heat costs at least a boiler's least in hours 2-13: min(periods(small.heat, 2, 13)) > 39.9
      it costs at most a boiler's most then: max(periods(small.heat, 2, 13)) < 52.4
      it is near zero from hour 14: max(periods(small.heat, 14, 24)) < 1
    note: >-
      The boilers' heat costs 44.4 and 47.1. With the pipes' loss either way, a boiler is marginal at prices from 40 to 52.3.
  M4:
    claim: In hour 13 the player buys power dearly from the systems, and exports it at a loss for the margin on gas
    source: Figs. 5, 6, Section VI-D
    figures:
      - {title: "Export in hour 13, MW", ours: "sum(periods(small.exported, 13, 13))", fitted: true}
      - {title: Price that it pays, ours: "sum(periods(small.power, 13, 13))"}
      - {title: Price that it gets, ours: "sum(periods(small.wholesale, 13, 13))", fitted: true}
    holds_if:
      the player exports in hour 13: sum(periods(small.exported, 13, 13)) > 0.1
      it pays more for that power than it gets: sum(periods(small.power - small.wholesale, 13, 13)) > 1
  M5:
    claim: A larger share raises the wholesale price, above all in hours 13-19, but lowers it in hour 11, when the player exports
    source: Fig. 7
    figures:
      - {title: Mean change in the wholesale price, ours: mean(large.wholesale - small.wholesale)}
      - {title: In hours 13-19, ours: "mean(periods(large.wholesale - small.wholesale, 13, 19))"}
      - {title: In hour 11, ours: "sum(periods(large.wholesale - small.wholesale, 11, 11))"}
      - {title: "Export in hour 11 of `large`, MW", ours: "sum(periods(large.exported, 11, 11))"}
    holds_if:
      the mean wholesale price rises: mean(large.wholesale) > mean(small.wholesale)
      it rises most in hours 13-19:
        mean(periods(large.wholesale - small.wholesale, 13, 19)) > mean(large.wholesale - small.wholesale)
      it falls in hour 11: sum(periods(large.wholesale - small.wholesale, 11, 11)) < -0.01
    note: >-
      The rise holds, and the player does export in hour 11. But it stops at the very amount beyond which the price would
      fall from 40 to 35, less than the 35.7 that the power costs it.
  M6:
    claim: A larger share raises the local power price and lowers the heat price
    source: Figs. 8, 9
    figures:
      - {title: "Change in the mean power price, %", ours: "change(mean(small.power), mean(large.power))"}
      - {title: "Change in the mean heat price, %", ours: "change(mean(small.heat), mean(large.heat))"}
    holds_if:
      the mean power price rises: mean(large.power) > mean(small.power)
      the heat price of hours 1-13 falls below all the prices that tie in `small`:
        mean(periods(large.heat, 1, 13)) < 0.99 * min(periods(small.heat, 1, 13))
    note: >-
      The heat price falls for certain only in hour 1 of `larger`, which is beyond the paper's shares. The other
      differences rest on ties: with the CHPs held back, the player in `small` earns the same at 42.4 as at higher heat prices.
# Calibrated inputs move by about 10%, and assumed ones by up to half, as far as that is physically sensible.
ranges:
  "Peak of a system's power demand, MW": {set: agents.system*.assets.power_demand.mw.scale, low: 31.5, high: 38.5}
  "Peak heat demand of systems 1 and 2, MW":
    {set: [agents.system1.assets.heat_demand.mw.scale, agents.system2.assets.heat_demand.mw.scale], low: 19.8, high: 24.2}
  "Peak of a system's gas demand, MW": {set: agents.system*.assets.gas_demand.mw.scale, low: 2.5, high: 7.5}
  "Limit of the heat pipes, MW":
    {set: [agents.system*.assets.pipes.mw, agents.system*.assets.pipes.reverse_mw], low: 15, high: 30}
  "Scale of the wind's speed, m/s": {set: outcomes.weather.series.wind.scale, low: 6, high: 10}

tables:
  - title: The day's means
    runs: [small, large, larger]
    rows:
      - {title: "Player's profit, whole day", ours: 0 - cost}
      - {title: Wholesale price, ours: mean(wholesale)}
      - {title: Power price, ours: mean(power)}
      - {title: Heat price, ours: mean(heat)}
      - {title: "CHPs' power, MW", ours: mean(chp_power)}
plots:
  - title: Prices
    source: Fig. 4
    unit: $/MWh
    lines: {power: small.power, gas: small.gas, heat: small.heat, wholesale: small.wholesale}
  - title: Sources of power
    source: Fig. 5
    unit: MW
    kind: stacked
    lines: {CHPs: small.chp_power, wind and PV: small.renewables, store: small.stored_power, wholesale: 0 - small.exported}
  - title: Sources of heat
    source: Fig. 6
    unit: MW
    kind: stacked
    lines: {CHPs: small.chp_heat, boilers: small.boiler_heat, store: small.stored_heat}
  - title: Wholesale price
    source: Fig. 7
    unit: $/MWh
    lines: {small: small.wholesale, large: large.wholesale, larger: larger.wholesale}
  - title: Local power price
    source: Fig. 8
    unit: $/MWh
    lines: {small: small.power, large: large.power, larger: larger.power}
  - title: Heat price
    source: Fig. 9
    unit: $/MWh
    lines: {small: small.heat, large: large.heat, larger: larger.heat}
notes: |
  - **Spare heat is wasted.** From hour 14 the CHPs make more heat than is needed, and the paper's equations have no dump.
    They do let pipes carry heat both ways at once, and a store charge and discharge at once, which loses it. That is what
    makes heat worthless then, and the runs warn of it.
  - **Both demands step in hour 14**, which we calibrated. So M2 and M3 are built into the inputs.
  - **The gas limits of Eq. 19** are left out. Each converter's own limit bounds a system's gas.
  - **All systems face the same prices.** Eq. 1 indexes them by system, but the paper's list of decisions and its plots do not.
  - **A larger share is a smaller wholesale market.** That gives the same prices as larger systems.
