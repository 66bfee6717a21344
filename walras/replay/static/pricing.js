// The cheapest schedule of a market with on/off decisions, priced by each rule.

function drawPricing(panel, view) {
  const found = view.part("pricing");
  if (!found?.rules) return panel.append(waiting(found));
  const aside =
    "Each rule keeps the cheapest schedule and sets the price. Side payments, or uplift, can make up for the rest: " +
    "make-whole payments cover losses, and payments for lost opportunity leave nobody a reason to deviate.";
  panel.append(html("div", { class: "story" }, html("p", { class: "sentence" }, found.says), html("p", {}, aside)));
  const titles = found.rules.map(({ title, is_chosen }) => (is_chosen ? `${title} (this market's rule)` : title));
  cards(panel, "even", ...titles).forEach((card, number) => drawRule(card, view, found.rules[number]));
  const priced = found.rules.filter((rule) => !rule.error);
  if (priced.length) drawUplift(cards(panel, "even", "The uplift under each rule")[0], priced);
}

function drawRule(card, view, rule) {
  const { market, place, period } = view;
  card.classList.add("rule");
  card.classList.toggle("chosen", rule.is_chosen);
  card.append(note(rule.about));
  if (rule.error) return card.append(html("p", {}, rule.error));
  const { price_title, unit } = market.places[place];
  const price = html("span", {}, `${price_title} `, html("b", {}, figure(rule.price[place][period])));
  const rows = market.agents.flatMap(({ name, only_operates }, agent) => {
    const gain = rule.lost_opportunity[agent];
    if (only_operates && !gain) return [];
    const trade = market.trades.findIndex(([who, where]) => who === agent && where === place);
    const sold = (trades) => figure(trades[trade]?.[period] ?? null);
    const cells = [name, sold(rule.mw), figure(rule.profit[agent]), gain ? sold(rule.better) : "", figure(gain)];
    return [cells.map((cell) => html("span", { class: gain ? "loses" : undefined }, cell))];
  });
  card.append(
    html("p", { class: "figures" }, price),
    html("p", { class: "said" }, rule.says),
    table(["", `sells (${unit})`, "profit", "would rather sell", "and gain"], rows),
    note(`Before side payments${market.periods > 1 ? ", with the money of all periods" : ""}.`),
  );
}

function drawUplift(card, rules) {
  const totals = rules.map((rule) => [sum(rule.make_whole), sum(rule.lost_opportunity)]);
  const largest = extent(totals.flat())[1] || 1;
  const bar = (money) => {
    const style = `width: ${(0.2 * card.room * money) / largest}px; background: ${PRICE}`;
    return html("span", {}, html("i", { class: "share", style }), figure(money));
  };
  const rows = rules.map(({ title }, number) => [title, ...totals[number].map(bar)]);
  card.classList.add("uplift");
  card.append(table(["", "to make all whole", "for all lost opportunity"], rows));
}
