// The controls, and where the numbers come from: a server in the demo, and this very file in a report.

const START = JSON.parse(document.getElementById("replay-data").textContent);
const TABS = {
  rounds: ["Round by round", drawRounds],
  comparison: ["Methods side by side", drawComparison],
  makers: ["Price-maker", drawMakers],
  pricing: ["Pricing rules", drawPricing],
  playing: ["Play it yourself", drawPlaying],
};
/** Play starts at a pace for reading, and quickens, since some runs have hundreds of rounds. */
const FIRST_PAUSE_MS = 900;
const LEAST_PAUSE_MS = 60;

const root = document.getElementById("replay");
const state = { tab: "rounds", number: 0, method: START.method, step: START.step ?? "1", study: 0, choices: [] };
/** The parts of the present study and settings, by name, and those that the last drawing lacked. */
let parts = START.parts ?? {};
let lacking = [];
let isFetching = false;
let timer = null;
let keeping = null;

function part(name) {
  if (!(name in parts)) lacking.push(name);
  return parts[name];
}

function runOf(method) {
  return part(START.methods[method].has_step && state.step !== "1" ? `run/${method}/${state.step}` : `run/${method}`);
}

function address(path, terms) {
  return `${path}?${new URLSearchParams({ study: state.study, choices: state.choices.join("."), ...terms })}`;
}

/** One at a time, so that dragging a slider leaves no queue of settings that are no longer wanted. */
async function fetchLacking() {
  if (isFetching || !lacking.length) return;
  const [name] = lacking;
  const wantedBy = parts;
  isFetching = true;
  try {
    wantedBy[name] = await (await fetch(address("part", { name }))).json();
  } catch {
    wantedBy[name] = { error: "The demo does not answer. See its terminal, start it again, and reload this page." };
  }
  isFetching = false;
  draw();
}

function waiting(found) {
  return html("div", { class: "story" }, html("p", { class: "sentence" }, found?.error ?? "Solving…"));
}

function set(changes) {
  const methodChanges = changes.method && changes.method !== state.method;
  Object.assign(state, changes);
  state.hasChosenPeriod ||= "period" in changes;
  if (methodChanges) drawSettings();
  if ("number" in changes || "tab" in changes) pause();
  draw();
}

function openStudy(study, place = {}) {
  const { method, tab, settings } = START.studies[study];
  const choices = settings.map(({ options, value }) => options.indexOf(value));
  const unchosen = { place: undefined, period: undefined, agent: undefined, hasChosenPeriod: false };
  Object.assign(state, { study, choices, method, tab, step: "1", number: 0, ...unchosen });
  Object.assign(state, place);
  parts = {};
  pause();
  drawSettings();
  draw();
}

/** What the page showed before it was reloaded, or nothing. It is kept with the browser's history. */
function keptPlace() {
  const kept = history.state;
  return kept?.studies === JSON.stringify(START.studies ?? null) ? kept.place : undefined;
}

function keepPlace() {
  // Browsers limit how often the history may change, and Play draws many times a second.
  clearTimeout(keeping);
  keeping = setTimeout(
    () => history.replaceState({ studies: JSON.stringify(START.studies ?? null), place: state }, ""),
    200,
  );
}

function fileName() {
  const { title } = START.studies[state.study];
  const step = START.methods[state.method].has_step && state.step !== "1" ? ` step ${state.step}` : "";
  return `${`${title} ${state.method}${step}`.toLowerCase().replace(/[^\p{L}\p{N}.]+/gu, "-")}.html`;
}

/** Runs `redraw`, and gives the focus to the new control that takes the place of the one that had it. */
function keepingFocus(redraw) {
  const focused = document.activeElement;
  const nameOf = (control) => `${control.tagName} ${control.getAttribute("aria-label") ?? control.textContent}`;
  redraw();
  if (!focused || focused.isConnected) return;
  const controls = [...root.querySelectorAll("button, select, input, [tabindex]")];
  controls.find((control) => nameOf(control) === nameOf(focused))?.focus({ preventScroll: true });
}

function settingControl({ label, options }, number) {
  const chosen = state.choices[number];
  const choose = (option) => {
    state.choices[number] = option;
    parts = {};
    draw();
  };
  if (typeof options[0] === "number") return slider(label, options, chosen, choose);
  if (typeof options[0] === "string") return dropdown(label, options, chosen, choose);
  const onchange = (event) => choose(Number(event.target.checked));
  return html("label", {}, html("input", { type: "checkbox", checked: chosen === 1, onchange }), label);
}

function drawSettings() {
  const keys = Object.keys(START.methods);
  const titles = keys.map((key) => START.methods[key].title);
  const controls = [
    dropdown("Method", titles, keys.indexOf(state.method), (at) => set({ method: keys[at], number: 0 })),
  ];
  if (START.studies) {
    if (START.methods[state.method].has_step) {
      const choose = (at) => set({ step: START.steps[at] });
      controls.push(slider("Step size", START.steps, START.steps.indexOf(state.step), choose, (step) => `× ${step}`));
    }
    controls.push(...START.studies[state.study].settings.map(settingControl));
  } else if (START.methods[state.method].has_step && state.step !== "1") {
    controls.push(html("span", {}, `Step size × ${state.step}`));
  }
  keepingFocus(() => settings.replaceChildren(...controls));
}

/** Infinity while the run is being solved. */
function lastRound() {
  return runOf(state.method)?.rounds?.length ?? Infinity;
}

/** Once the last round is reached, a change of setting shows the new run's last round. */
function goTo(number) {
  state.number = number >= lastRound() ? Infinity : Math.max(number, 0);
  draw();
}

function move(rounds) {
  goTo(Math.min(state.number, lastRound()) + rounds);
}

function pause() {
  clearTimeout(timer);
  timer = null;
  playButton.textContent = "Play";
}

function play(pauseMs = FIRST_PAUSE_MS) {
  if (lastRound() < Infinity) move(1);
  if (state.number === Infinity) return pause();
  playButton.textContent = "Pause";
  timer = setTimeout(() => play(Math.max(0.92 * pauseMs, LEAST_PAUSE_MS)), pauseMs);
}

function playOrPause() {
  if (timer) return pause();
  if (state.number >= lastRound()) state.number = 0;
  play();
}

function byHand(act) {
  return () => {
    pause();
    act();
  };
}

/** What the drawings need. A choice that the present market lacks gives way to a telling one. */
function viewOf(market, run) {
  if (!market.told.includes(state.place)) state.place = market.told[0];
  if (!(state.period < market.periods)) {
    const volumes = market.volume[state.place];
    state.period = volumes.indexOf(extent(volumes)[1]);
  }
  if (!(state.agent < market.agents.length))
    state.agent = Math.max(
      market.agents.findIndex((each) => !each.only_operates),
      0,
    );
  const rounds = run?.rounds ?? [];
  const number = Math.min(state.number, rounds.length);
  return { ...state, market, run, rounds, number, round: rounds[number - 1], methods: START.methods, part, runOf, set };
}

function drawChoices(view) {
  const { market } = view;
  const key = JSON.stringify([market.places, market.told, market.periods, state.tab]);
  if (choices.dataset.key !== key) {
    choices.dataset.key = key;
    const names = market.told.map((place) => market.places[place].name);
    const hasPlaces = names.length > 1 && ["rounds", "comparison", "pricing"].includes(state.tab);
    const periods = range(market.periods).map((period) => String(period + 1));
    choices.replaceChildren(
      hasPlaces ? dropdown("Place", names, 0, (at) => set({ place: market.told[at] })) : "",
      market.periods > 1 ? dropdown("Period", periods, 0, (period) => set({ period })) : "",
    );
  }
  for (const select of choices.querySelectorAll("select")) {
    select.selectedIndex = select.ariaLabel === "Place" ? market.told.indexOf(view.place) : view.period;
  }
}

function draw() {
  keepingFocus(drawPanel);
  if (START.title) keepPlace();
  fetchLacking();
}

function drawPanel() {
  lacking = [];
  const market = part("market");
  if (market?.places) {
    tabs.querySelector("[data-tab=pricing]").hidden = !market.has_pricing;
    if (state.tab === "pricing" && !market.has_pricing) state.tab = "rounds";
  }
  const run = state.tab === "rounds" && market?.places ? runOf(state.method) : null;
  transport.hidden = state.tab !== "rounds";
  for (const button of tabs.children) button.ariaSelected = button.dataset.tab === state.tab;
  if (START.studies) {
    download.href = address("replay.html", { method: state.method, step: state.step });
    download.download = fileName();
  }
  // While a new setting is being solved, the old picture stays, dimmed.
  if (!lacking.length) {
    const error = market.error ?? run?.error;
    panel.replaceChildren();
    if (error) {
      panel.append(waiting({ error }));
    } else {
      const view = viewOf(market, run);
      about.textContent = market.about;
      counter.textContent = `Round ${view.number} of ${view.rounds.length}`;
      scrubber.max = view.rounds.length;
      scrubber.value = view.number;
      TABS[state.tab][1](panel, view);
      drawChoices(view);
    }
    panel.classList.remove("stale");
  } else {
    panel.classList.add("stale");
  }
  root.ariaBusy = lacking.length > 0;
}

const button = (text, onclick, terms = {}) => html("button", { onclick, ...terms }, text);
const settings = html("div", { class: "settings" });
const about = html("p");
const choices = html("div", { class: "choices" });
const panel = html("div", { class: "panel" }, waiting());
const counter = html("b", { class: "counter" });
const download = html("a", { title: "This study as one file that needs no Python" }, "Save");
const playButton = button("Play", playOrPause, { class: "play" });
const scrubber = html("input", { type: "range", min: 0, value: 0, "aria-label": "Round" });
scrubber.addEventListener(
  "input",
  byHand(() => goTo(scrubber.valueAsNumber)),
);
const transport = html(
  "div",
  { class: "bar transport" },
  button(
    "Start",
    byHand(() => goTo(0)),
  ),
  button(
    "Back",
    byHand(() => move(-1)),
  ),
  button(
    "Step",
    byHand(() => move(1)),
    { class: "main" },
  ),
  playButton,
  button(
    "End",
    byHand(() => goTo(Infinity)),
  ),
  counter,
  scrubber,
);
const tabs = html(
  "div",
  { role: "tablist" },
  Object.entries(TABS).map(([tab, [title]]) => button(title, () => set({ tab }), { role: "tab", "data-tab": tab })),
);
const studies =
  START.studies?.length > 1 &&
  dropdown(
    "Study",
    START.studies.map((each) => each.title),
    keptPlace()?.study ?? 0,
    (study) => openStudy(study),
  );
const title = START.title && html("h1", {}, START.studies?.length === 1 ? START.studies[0].title : START.title);
root.replaceChildren(
  html("div", { class: "bar top" }, title, studies, settings),
  html("div", { class: "about" }, about, START.studies && download),
  html("div", { class: "bar tabs" }, tabs, choices),
  transport,
  panel,
);

// A presenter's clicker sends Page Up and Page Down. In a report those keys are for reading.
const KEYS = { ArrowLeft: -1, ArrowRight: 1, ...(START.title ? { PageUp: -1, PageDown: 1 } : {}) };
document.addEventListener("keydown", (event) => {
  if (!KEYS[event.key] || event.altKey || event.metaKey || event.ctrlKey) return;
  const isOnControl = event.target.matches("select, input[type=range]");
  // The arrow keys work the control that has the focus. The clicker's keys never do.
  if (isOnControl && event.key.startsWith("Arrow")) return;
  if (isOnControl || state.tab === "rounds") event.preventDefault();
  if (state.tab !== "rounds") return;
  byHand(() => move(KEYS[event.key]))();
});

let drawnWidth = root.clientWidth;
addEventListener("resize", () => {
  if (root.clientWidth === drawnWidth) return;
  drawnWidth = root.clientWidth;
  cardWidths.clear();
  draw();
});

if (START.studies) {
  openStudy(keptPlace()?.study ?? 0, keptPlace());
} else {
  if (START.title) Object.assign(state, keptPlace());
  drawSettings();
  draw();
}
