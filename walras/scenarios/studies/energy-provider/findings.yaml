format: 1
paper: Nasiri et al. 2023, doi:10.1109/TII.2022.3166214
title: Strategic participation of integrated thermal and electrical energy service provider in natural gas and wholesale
  electricity markets
picture: energy-provider.png
about: |
  A provider runs the 33-bus feeder and an 8-node heat network, with 3 CHPs, 2 other units, 2 electric boilers, 3 solar
  arrays, 4 wind turbines and interruptible load. It is a price-maker in both the 6-bus market and the 20-node gas market,
  which has a store. Four groups of buildings and three shiftable loads are agents of their own. Money is in dollars.

  | Case | Paper | Indoor temperature | Load shifting |
  |---|---|---|---|
  | `rigid` | CS1 | 25 °C | No |
  | `flexible-heat` | CS2 | 18 to 25 °C | No |
  | `flexible-both` (default) | CS3 | 18 to 25 °C | Yes |
  | `igdt` | CS4 | As `flexible-both`, with a cost budget of 5% for a shortfall of solar and wind | |
  | `scarce-cheap-gas` | | As `flexible-both`, but the cheap gas runs out within the provider's own purchase | |

  The runs `budget_15` and `budget_30` are `igdt` with budgets of 15% and 30%. In `gas_10` to `gas_30`, the others' demand
  for gas is 10% to 30% above that of `flexible-both`.

runs:
  rigid: {case: rigid}
  heat: {case: flexible-heat}
  both: {case: flexible-both}
  budget_5: {case: igdt}
  budget_15: {case: igdt, changes: {agents.provider.igdt.budget: 0.15}}
  budget_30: {case: igdt, changes: {agents.provider.igdt.budget: 0.3}}
  gas_10: {case: flexible-both, changes: {markets.gas.load_scale: 1.1}}
  gas_20: {case: flexible-both, changes: {markets.gas.load_scale: 1.2}}
  gas_30: {case: flexible-both, changes: {markets.gas.load_scale: 1.3}}

measures:
  total: {summary: objective}
  imports: {table: dispatch, where: {asset: substation, market: local}}
  power_price: {table: prices, where: {market: wholesale, node: "3"}}
  power_cost: sum(imports * power_price)
  units: {table: dispatch, where: {asset: unit*}}
  units_cost: {table: assets, where: {asset: unit*}}
  renewables: {table: dispatch, where: {asset: [pv*, wind*]}}
  interrupted: {table: states, where: {quantity: interrupted_mw}}
  shifting_cost: {table: assets, where: {type: shiftable_load}}
  losses: {table: network, where: {market: local, quantity: loss_mw}}
  chp1: {table: dispatch, where: {asset: chp1, market: local}}
  chp2: {table: dispatch, where: {asset: chp2, market: local}}
  chp3: {table: dispatch, where: {asset: chp3, market: local}}
  chp: chp1 + chp2 + chp3
  gas1: {table: trades, where: {agent: provider, market: gas, node: "7"}}
  gas2: {table: trades, where: {agent: provider, market: gas, node: "16"}}
  gas3: {table: trades, where: {agent: provider, market: gas, node: "20"}}
  gas_price1: {table: prices, where: {market: gas, node: "7"}}
  gas_price2: {table: prices, where: {market: gas, node: "16"}}
  gas_price3: {table: prices, where: {market: gas, node: "20"}}
  fuel: -sum(gas1 + gas2 + gas3)
  gas_cost: -sum(gas1 * gas_price1 + gas2 * gas_price2 + gas3 * gas_price3)
  gas_price_moves: max(abs(gas_price1 - 7.5) + abs(gas_price2 - 7.5) + abs(gas_price3 - 7.5))
  indoor: {table: states, where: {quantity: indoor_c}, combine: mean}
  radius: 1 - sum(renewables) / 136.85

findings:
  E1:
    fitted: true
    claim: Flexible heat, and then load shifting, each save a few percent
    source: Table II
    figures:
      - {title: "Total cost, flexible heat against rigid, %", paper: -2.59, ours: "change(rigid.total, heat.total)"}
      - {title: "Total cost, both against rigid, %", paper: -4.06, ours: "change(rigid.total, both.total)"}
    holds_if:
      flexible heat saves 1% to 10%: -10 < change(rigid.total, heat.total) < -1
      shifting saves 1% to 10% more: -10 < change(heat.total, both.total) < -1
    note: >-
      Most of both savings is interrupted load, which was fitted in each case. Shifting saves more than in the paper, because here
      it replaces twice as much of that.
  E2:
    claim: Flexible heat frees CHP power, so gas purchases rise and power purchases fall
    source: Table II, Figs. 3 and 4
    figures:
      - {title: "Gas purchases, %", paper: 7.68, ours: "change(rigid.gas_cost, heat.gas_cost)", fitted: true}
      - {title: "Power purchases, %", paper: -7.43, ours: "change(rigid.power_cost, heat.power_cost)", fitted: true}
      - {title: "CHP 1's power, %", paper: 19.11, ours: "change(sum(rigid.chp1), sum(heat.chp1))", fitted: true}
      - {title: "CHP 3's power, %", paper: 28.45, ours: "change(sum(rigid.chp3), sum(heat.chp3))", fitted: true}
    holds_if:
      the CHPs make more power: sum(heat.chp) > 1.01 * sum(rigid.chp)
      gas purchases rise: heat.gas_cost > 1.01 * rigid.gas_cost
      power purchases fall: heat.power_cost < 0.99 * rigid.power_cost
    note: Our units gain 0.27 MW of power for each MW of heat that they give up. The paper prints no operating regions.
  E3:
    claim: The wholesale price falls, and the gas price stays at the dear well's
    source: Fig. 10, Section IV
    figures:
      - title: "Mean wholesale price, flexible heat against rigid, %"
        paper: -1.96
        ours: change(mean(rigid.power_price), mean(heat.power_price))
        fitted: true
      - title: "Mean wholesale price, both against rigid, %"
        paper: -5.89
        ours: change(mean(rigid.power_price), mean(both.power_price))
        fitted: true
      - {title: Price paid for gas with both, paper: 7.5, ours: both.gas_cost / both.fuel, fitted: true}
    holds_if:
      the wholesale price falls with each flexibility:
        mean(both.power_price) < mean(heat.power_price) < mean(rigid.power_price)
      the gas price stays at 7.5: max([rigid.gas_price_moves, heat.gas_price_moves, both.gas_price_moves]) < 0.01
    note: >-
      The price has three steps, so it falls only if the provider can reach a lower one. With wholesale loads 1% lower
      than ours, it is the same in all three cases.
  E4:
    claim: Load is interrupted in every case, and less with each flexibility
    source: Table II, at 180 a MWh
    figures:
      - {title: "Interrupted in rigid, MWh", paper: 40.1, ours: sum(rigid.interrupted), fitted: true}
      - {title: "With flexible heat, MWh", paper: 34.5, ours: sum(heat.interrupted), fitted: true}
      - {title: "With both, MWh", paper: 30.4, ours: sum(both.interrupted), fitted: true}
    holds_if:
      load is cut in each case, and less with each flexibility:
        sum(rigid.interrupted) > sum(heat.interrupted) > sum(both.interrupted) > 1
  E5:
    claim: The radius grows with the budget, and the units and interruptions fill the gap
    source: Tables III and IV
    figures:
      - {title: Radius at a budget of 5%, paper: 0.2, ours: budget_5.radius}
      - {title: Radius at 30%, paper: 0.9, ours: budget_30.radius}
      - {title: "Interrupted at 30%, MWh", paper: 68.9, ours: sum(budget_30.interrupted)}
      - {title: "Output of CHPs and units at 30%, MWh", paper: 486.9, ours: sum(budget_30.chp + budget_30.units)}
    holds_if:
      the radius grows with the budget: 0.01 < budget_5.radius < budget_15.radius < budget_30.radius
      the units make more: rising([sum(both.units), sum(budget_5.units), sum(budget_15.units), sum(budget_30.units)])
      more load is cut:
        rising([sum(both.interrupted), sum(budget_5.interrupted), sum(budget_15.interrupted), sum(budget_30.interrupted)])
  E6:
    claim: The others' gas demand hardly matters up to +20%; at +30% CHP 3 stops and the power price rises
    source: Table V
    figures:
      - {title: "Fuel at +20%, %", paper: -1.6, ours: "change(both.fuel, gas_20.fuel)", fitted: true}
      - {title: "Fuel at +30%, %", paper: -35.5, ours: "change(both.fuel, gas_30.fuel)", fitted: true}
      - {title: "Interrupted at +30%, %", paper: 52.6, ours: "change(sum(both.interrupted), sum(gas_30.interrupted))"}
      - {title: "Import at +30%, %", paper: 24.2, ours: "change(sum(both.imports), sum(gas_30.imports))"}
      - {title: "Mean wholesale price at +30%, %", paper: 5.0, ours: "change(mean(both.power_price), mean(gas_30.power_price))"}
    holds_if:
      fuel use moves by under 2% at +10%: abs(change(both.fuel, gas_10.fuel)) < 2
      it does at +20% too: abs(change(both.fuel, gas_20.fuel)) < 2
      CHP 3 stops at +30%: sum(gas_30.chp3) < 0.1 * sum(both.chp3)
      the wholesale price rises at +30%: mean(gas_30.power_price) > 1.01 * mean(both.power_price)
    note: >-
      We placed CHP 3 on the weakest branch. That the branch fills at +21% follows from the network's published data. Against the
      paper, we then cut less load and not more: CHP 3 is before the limited line, so imports replace it.

# Calibrated inputs move by about 10%, and assumed ones by up to half, as far as that is physically sensible.
ranges:
  "Limit of the line 2-3, kA": {set: markets.local.limits.1.ka, low: 0.095, high: 0.117}
  "Peak of each wholesale load, MW": {set: agents.wholesale_loads.assets.load*.mw.scale, low: 91, high: 111}
  Offer of the cheapest wholesale unit: {set: agents.wholesale_gen1.price, low: 14.2, high: 17.4}
  CHPs' fuel for a MWh of power: {set: agents.provider.assets.chp*.fuel_per_power, low: 1.9, high: 2.3}
  CHPs' fuel for a MWh of heat: {set: agents.provider.assets.chp*.fuel_per_heat, low: 0.16, high: 0.46}
  "A home's heat capacity, kWh/K": {set: agents.homes*.capacity_kwh_per_k, low: 0.3, high: 0.9}
  "Peak of each shiftable load, MW": {set: agents.shiftable*.mw.scale, low: 4.6, high: 5.7}

tables:
  - title: Costs, beside Table II
    runs: [rigid, heat, both]
    rows:
      - {title: Other units, ours: units_cost, paper: [14412, 14816, 15247]}
      - {title: Renewables, ours: 1.25 * sum(renewables), paper: [171, 171, 171]}
      - {title: Interruptions, ours: 180 * sum(interrupted), paper: [7221, 6216, 5465], fitted: [rigid, heat, both]}
      - {title: Power purchases, ours: power_cost, paper: [9937, 9199, 8811]}
      - {title: Gas purchases, ours: gas_cost, paper: [5048, 5435, 5546]}
      - {title: Shifting, ours: shifting_cost, paper: [0, 0, 56], fitted: [both]}
      - {title: Total, ours: total, paper: [36789, 35838, 35296], fitted: [rigid]}
  - title: IGDT, beside Tables III and IV
    runs: [both, budget_5, budget_15, budget_30]
    rows:
      - {title: Radius, ours: radius, paper: [0, 0.2, 0.53, 0.9]}
      - {title: Total cost, ours: total, paper: [35296, 37278, 41243, 46566]}
      - {title: "Import, MWh", ours: sum(imports), paper: [465.7, 473.3, 494.5, 511.6]}
      - {title: "Renewables, MWh", ours: sum(renewables), paper: [136.8, 113.1, 70.2, 12.7]}
      - {title: "CHPs and other units, MWh", ours: sum(chp + units), paper: [447.2, 458.1, 471.8, 486.9]}
      - {title: "Interrupted, MWh", ours: sum(interrupted), paper: [30.4, 36.8, 50.5, 68.9], fitted: [both]}
  - title: The others' gas demand, beside Table V
    runs: [both, gas_10, gas_20, gas_30]
    rows:
      - {title: "Import, MWh", ours: sum(imports), paper: [465.7, 467.1, 468.4, 578.2]}
      - {title: "Interrupted, MWh", ours: sum(interrupted), paper: [30.4, 30.9, 31.7, 46.4], fitted: [both]}
      - {title: "Losses, MWh", ours: sum(losses), paper: [20.0, 20.0, 20.1, 24.8]}
      - {title: "CHP 1, MWh", ours: sum(chp1), paper: [82.2, 81.6, 80.1, 62.4], fitted: [both]}
      - {title: "CHP 2, MWh", ours: sum(chp2), paper: [121.9, 120.7, 118.8, 111.6], fitted: [both]}
      - {title: "CHP 3, MWh", ours: sum(chp3), paper: [73.5, 73.4, 73.5, 0], fitted: [both, gas_30]}
      - {title: "Other units, MWh", ours: sum(units), paper: [169.6, 169.6, 169.5, 182.2]}
      - {title: "Fuel, MWh", ours: fuel, paper: [739.5, 734.9, 727.5, 477.3]}
      - {title: Sum of the 24 wholesale prices, ours: sum(power_price), paper: [438.5, 438.5, 438.5, 460.4], fitted: [both]}

plots:
  - title: The feeder's supply in rigid
    source: Fig. 3
    unit: MW
    kind: stacked
    lines: {renewables: rigid.renewables, CHPs: rigid.chp, import: rigid.imports, other units: rigid.units, interrupted: rigid.interrupted}
  - title: The feeder's supply with both flexibilities
    source: Fig. 5
    unit: MW
    kind: stacked
    lines: {renewables: both.renewables, CHPs: both.chp, import: both.imports, other units: both.units, interrupted: both.interrupted}
  - {title: Indoor temperature, source: Figs. 6 and 7, unit: °C, lines: {rigid: rigid.indoor, flexible heat: heat.indoor}}
  - title: Wholesale price
    source: Fig. 10
    unit: $/MWh
    lines: {rigid: rigid.power_price, flexible heat: heat.power_price, both: both.power_price}

notes: |
  ## Where we differ

  - **Ten inputs are calibrated, on four runs.** Only the IGDT runs are a test that nothing was fitted to.
  - **Making the gas price has no effect** in the paper's cases, where the provider is too small to move the market off the
    dear well's offer. In `scarce-cheap-gas` it holds back in most hours, so that the price is 5 and not 7.5.
  - **The homes** have 18 K/kW here and 4.45 in `ev-households`, though the papers describe the same ones. The papers' own
    figures keep them apart: that one's homes take 723 MWh of heat, and here 740 MWh of fuel must also make 278 of power.
  - **The homes stay near 18 °C.** The paper's warm up to 25 °C by hour 7. Ours heat ahead by a degree or so, because the
    two CHPs before the limited line can make nearly all their heat at any hour.
  - **The day is cyclic**, so the homes cannot end it colder than they began. The paper sets no last temperature.
  - **The feeder** has reactive power and exact losses, and stands for eleven side by side. The paper's has active flows only.
  - **Shifted energy is conserved**, as the paper's text says and its Eqs. 26-28 do not.
  - **The gas store stays idle**, since the gas price is the same in every hour. At +30% the weakest branch cannot serve
    its own customers, and its price is the cap.

  ## Where the paper's numbers cannot hold

  - Table III's totals exceed the budget of Eq. 76: 37,278 against 1.05 × 35,296 = 37,061. Ours keep to it.
  - The abstract's fall in price of 4.1% is Table II's fall in cost. The text gives 5.89% for the price.
