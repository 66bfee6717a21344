// All methods on the same market, against KKT.

const METHOD_COLOURS = ["#e69f00", "#56b4e9", "#0072b2", "#cc79a7", "#009e73", "#111"];

function drawComparison(panel, view) {
  const { market, place, period } = view;
  const methods = Object.entries(view.methods).map(([key, method], number) => {
    return { ...method, key, colour: METHOD_COLOURS[number], run: view.runOf(key) };
  });
  const drawn = methods.filter(({ run, key }) => run?.rounds && key !== "kkt");
  const titles = [
    `The price at ${market.places[place].name}${market.periods > 1 ? ` in period ${period + 1}` : ""}`,
    "The largest imbalance anywhere",
  ];
  const [prices, imbalances] = cards(panel, "even", ...titles);
  const [endings] = cards(panel, "even", "How each method ends");
  // Methods that never end would squeeze the others against the axis.
  const lengths = drawn.map(({ run }) => (run.verdict.certified ? run.rounds.length : Math.min(run.rounds.length, 30)));
  const x = [0.5, Math.max(...lengths, 2) + 0.5];
  const axes = { height: 300, x, xLabel: "Round", wholeX: true };
  const keys = drawn.map(({ colour, title }) => [colour, title]);
  const trace = (chart, points, colour) => {
    chart.line(points, colour, { "stroke-width": 2 });
    if (points.length < x[1]) chart.dot(...points.at(-1), colour, 4.5);
  };

  const trails = drawn.map(({ run }) => trailOf(run.rounds, view));
  const y = priceRange(view, trails.flat());
  const byPrice = new Chart(prices, { ...axes, width: prices.room, y, yLabel: market.places[place].price_title });
  trails.forEach((trail, number) => trace(byPrice, trail, drawn[number].colour));
  if (market.kkt) byPrice.dashed(x.map((end) => [end, market.kkt[place][period]]));
  prices.append(legend(...keys, market.kkt && ["#111", "KKT", "dashed"]));

  const top = Math.ceil(Math.log10(extent(market.volume.flat())[1] || 1) + 0.3);
  const power = (mw) => Math.max(Math.log10(mw), top - 6);
  const yText = (exponent) => (exponent === top - 6 ? "≤ " : "") + figure(10 ** exponent);
  const logarithmic = { y: [top - 6.2, top], yLabel: "MW", wholeY: true, yText };
  const byImbalance = new Chart(imbalances, { ...axes, width: imbalances.room, ...logarithmic });
  for (const { run, colour } of drawn) {
    trace(
      byImbalance,
      run.rounds.map((round, number) => [number + 1, round.worst.mw === null ? null : power(round.worst.mw)]),
      colour,
    );
  }
  imbalances.append(legend(...keys));
  // Where no price is negotiated, all methods have one run, which says so.
  if (drawn.length > 1 && drawn.every(({ run }) => run.about === drawn[0].run.about)) {
    endings.append(html("p", {}, drawn[0].run.about));
  }
  endings.append(...methods.map((method) => ending(view, method)));
}

function ending(view, { key, title, colour, run }) {
  const show = () => view.set({ method: key, tab: "rounds", number: 0 });
  const name = html("button", { class: "link", onclick: show }, title);
  const row = html("div", { class: "ending", style: `border-color: ${colour}` }, name);
  if (!run?.rounds) return fill(row, {}, [html("span"), html("span"), html("p", {}, run?.error ?? "Solving…")]);
  const { certified, text, objective } = run.verdict;
  return fill(row, {}, [
    html("b", { class: certified ? "good" : "bad" }, `${certified ? "✓" : "✗"} ${run.rounds.length} rounds`),
    html("span", {}, objective !== null && `objective ${figure(objective)}`),
    html("p", {}, text),
  ]);
}
