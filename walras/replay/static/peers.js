// Peers in a ring. On the line between two of them stand their own price, and what each offers the other.

/** With more, the pairs' boxes would cover each other. */
const MOST_PEERS = 3;
const PEER_HEIGHT = 74;
const PAIR_HEIGHT = 80;

function hasFewPeers(market) {
  return market.peers.length > 0 && market.peers.length <= MOST_PEERS;
}

/** The peers' own nodes, and their pairs. */
function peerPlaces(market) {
  return new Set(market.peers.flatMap(({ place, deals }) => [place, ...deals.map((deal) => deal.place)]));
}

function isAllPeers(market) {
  return peerPlaces(market).size === market.places.length;
}

function peerName(market, peer) {
  return market.places[peer.place].name.split("/").at(-1);
}

/** What an agent puts in at a place in the chosen period, or null if that is not known yet. */
function soldBy(view, agent, place) {
  const trade = view.market.trades.findIndex(([who, where]) => who === agent && where === place);
  return view.round?.mw[trade][view.period] ?? null;
}

function drawPeers(card, view) {
  const { market } = view;
  const width = Math.min(card.room, 640);
  const height = 330;
  const boxWidth = Math.min(0.31 * width, 150);
  const edge = boxWidth / 2 + 2;
  const corners = [
    { x: width / 2, y: PEER_HEIGHT / 2 + 2 },
    { x: edge, y: height - PAIR_HEIGHT / 2 - 2 },
    { x: width - edge, y: height - PAIR_HEIGHT / 2 - 2 },
  ];
  const peers = market.peers.map((peer, number) => ({ ...peer, ...corners[number], width: boxWidth }));
  const root = svg("svg", { width, height, class: width < 450 ? "picture narrow" : "picture" });
  peers.forEach((peer, number) => {
    for (const deal of peer.deals) {
      const partner = peers.slice(number + 1).find(({ deals }) => deals.some(({ place }) => place === deal.place));
      if (partner) root.append(...pairBetween(view, peer, partner, deal));
    }
  });
  root.append(...peers.map((peer) => peerBox(view, peer)));
  const limits = "Where a pair is at its limit or does not trade, a range of prices would do.";
  card.append(root, note(`A peer's own price ends at what one more MW is worth to it. ${limits}`));
  return height;
}

/** Where the way from a box's middle to a point leaves that box. */
function leaving(box, height, to) {
  const share = Math.min(box.width / 2 / Math.abs(to.x - box.x), height / 2 / Math.abs(to.y - box.y));
  return [box.x + share * (to.x - box.x), box.y + share * (to.y - box.y)];
}

function pairBetween(view, first, second, { place, limit }) {
  const { market, round, period } = view;
  const at = { x: (first.x + second.x) / 2, y: (first.y + second.y) / 2, width: first.width, height: PAIR_HEIGHT };
  const offers = [first, second].map((peer) => ({ peer, mw: soldBy(view, peer.agent, place) }));
  const arrows = offers.flatMap(({ peer, mw }) => {
    const ends = [leaving(peer, PEER_HEIGHT, at), leaving(at, PAIR_HEIGHT, peer)];
    const [[x0, y0], [x1, y1]] = mw < 0 ? ends.toReversed() : ends;
    const colour = !mw ? "#b6bcc6" : mw > 0 ? SUPPLY : DEMAND;
    const line = svg("path", { d: `M${x0},${y0}L${x1},${y1}`, stroke: colour, "stroke-width": 3 });
    return mw ? [line, arrowhead(x1, y1, (180 / Math.PI) * Math.atan2(y1 - y0, x1 - x0), colour)] : [line];
  });
  const text = (dy, kind, words, fill) => svg("text", { x: at.x, y: at.y + dy, fill, class: `${kind} middle` }, words);
  const offer = ({ peer, mw }, number) => {
    const words = `${shortened(peerName(market, peer), 6)} ${mw < 0 ? "buys" : "sells"} ${figure(Math.abs(mw))}`;
    return mw !== null && text(1 + 16 * number, "small", words, !mw ? GREY : mw > 0 ? SUPPLY : DEMAND);
  };
  const isFull = offers.every(({ mw }) => isAtLimit(mw, limit[period]));
  const terms = placeTerms(view, place);
  const box = svg(
    "g",
    { ...terms, class: `${terms.class} deal` },
    frameOf(at, 18),
    text(-17, "big", round ? figure(round.price[place][period]) : "?", PRICE),
    offers.map(offer),
    text(33, "small", flowText(null, limit[period]), isFull ? RED : GREY),
  );
  return [...arrows, box];
}

/** What it makes or uses is what it trades with its pairs, and what is left over at its own node. */
function peerBox(view, peer) {
  const { market, round, period } = view;
  const left = round?.imbalance[peer.place][period] ?? null;
  const made = left + sum(peer.deals.map(({ place }) => soldBy(view, peer.agent, place)));
  const text = (dy, kind, words, fill) =>
    svg("text", { x: peer.x, y: peer.y + dy, fill, class: `${kind} middle` }, words);
  const rounded = Math.abs(made) < 1e-6 * extent(market.volume.flat())[1] ? 0 : made;
  // Beside other markets, a peer may have bought what it brings.
  const [makes, uses] = isAllPeers(market) ? ["makes", "uses"] : ["brings", "takes"];
  const lines = left !== null && [
    text(-3, "small", `${rounded < 0 ? uses : makes} ${figure(Math.abs(rounded))} MW`),
    text(13, "small", `own price ${figure(round.price[peer.place][period])}`, PRICE),
    text(29, "small", imbalanceText(view, peer.place), round.balanced[peer.place][period] ? GREEN : RED),
  ];
  return svg(
    "g",
    {
      class: peer.agent === view.agent ? "agent peer chosen" : "agent peer",
      ...pressable(market.agents[peer.agent].name, () => view.set({ agent: peer.agent })),
    },
    frameOf({ ...peer, height: PEER_HEIGHT }, 6),
    text(-20, "name", shortened(peerName(market, peer), peer.width / 10)),
    lines,
  );
}
