// Elements and numbers. Names come from users' files, so they are only ever set as text.

const SUPPLY = "#0072b2";
const DEMAND = "#d55e00";
const PRICE = "#5b2a86";
const GREY = "#6b7280";
const GREEN = "#007a5a";
const RED = "#b3261e";

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== undefined && value !== false) element.setAttribute(name, value);
  }
  element.append(...children.flat().filter((child) => child));
  return element;
}

function html(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** The attributes that make a shape work as a button. */
function pressable(label, press) {
  return {
    role: "button",
    tabindex: 0,
    "aria-label": label,
    onclick: press,
    onkeydown: (event) => event.key === "Enter" && press(),
  };
}

const FORMATS = [0, 1, 2].map((digits) => new Intl.NumberFormat("en", { maximumFractionDigits: digits }));
const SMALL = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });

/** As in the sentences: about four digits, or three below 1. */
function figure(value) {
  if (value === null) return "–";
  const size = Math.abs(value);
  if (size < 1e-9) return "0";
  return (size < 1 ? SMALL : FORMATS[size >= 1000 ? 0 : size >= 100 ? 1 : 2]).format(value).replace("-", "−");
}

function signed(value) {
  return (value > 1e-9 ? "+" : "") + figure(value);
}

/** The middle is left out, since long names often differ only at their end. */
function shortened(text, letters) {
  if (text.length <= letters) return text;
  const kept = Math.max(Math.floor(letters) - 1, 2);
  const end = Math.floor(kept / 2);
  return `${text.slice(0, kept - end)}…${text.slice(-end)}`;
}

function sum(values) {
  return values.reduce((total, value) => total + value, 0);
}

/** The least and the largest of those that are known. */
function extent(values) {
  const known = values.filter(Number.isFinite);
  if (!known.length) return [0, 0];
  return [known.reduce((a, b) => Math.min(a, b)), known.reduce((a, b) => Math.max(a, b))];
}

function range(count) {
  return [...Array(count).keys()];
}

/** `keys` are pairs of a colour and a name, with "dashed" as a third where it is. */
function legend(...keys) {
  const entry = ([colour, name, style]) =>
    html("span", {}, html("i", { style: `border-top: 3px ${style ?? "solid"} ${colour}` }), name);
  return html("p", { class: "legend" }, keys.filter(Boolean).map(entry));
}

function note(text) {
  return html("p", { class: "note" }, text);
}

function table(titles, rows) {
  const row = (tag, cells) =>
    html(
      "tr",
      {},
      cells.map((cell) => html(tag, {}, cell)),
    );
  return html(
    "div",
    { class: "scrolls" },
    html(
      "table",
      {},
      row("th", titles),
      rows.map((cells) => row("td", cells)),
    ),
  );
}

/** Measuring makes the browser lay out the page, so each kind of row is measured once, until the window changes. */
const cardWidths = new Map();

/** Appends empty cards side by side. Each knows the `room` that it has for a drawing, in pixels. */
function cards(parent, kind, ...titles) {
  const made = titles.map((title) => html("section", { class: "card" }, html("h3", {}, title)));
  parent.append(html("div", { class: `cards ${kind}` }, made));
  const key = `${kind} ${made.length}`;
  const measured = (card) => Math.max(Math.floor(card.firstChild.getBoundingClientRect().width), 240);
  if (!cardWidths.has(key)) cardWidths.set(key, made.map(measured));
  return made.map((card, number) => Object.assign(card, { room: cardWidths.get(key)[number] }));
}

/** A slider over a list of values, which shows the present one. `choose` gets its position. */
function slider(label, values, position, choose, shown = figure) {
  const output = html("output", {}, shown(values[position]));
  const input = html("input", { type: "range", min: 0, max: values.length - 1, value: position, "aria-label": label });
  input.addEventListener("input", () => {
    output.textContent = shown(values[input.valueAsNumber]);
    choose(input.valueAsNumber);
  });
  return html("label", {}, label, input, output);
}

function dropdown(label, names, position, choose) {
  const options = names.map((name, number) => html("option", { selected: number === position }, name));
  const onchange = (event) => choose(event.target.selectedIndex);
  return html("label", {}, label, html("select", { onchange, "aria-label": label }, options));
}
