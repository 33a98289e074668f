// What the other scripts share. Without any of them the page still has every main figure.
const $ = (selector, within = document) => within.querySelector(selector);
const $$ = (selector, within = document) => [...within.querySelectorAll(selector)];
const [BLUE, VERMILION, GREY, INK] = ["#0072B2", "#D55E00", "#8a8f98", "#1d2330"];
const CONFIG = { responsive: true, displayModeBar: false, showTips: false, doubleClick: "reset", typesetMath: false };

// An array from base64 of zlib.
async function unpack(text, Kind) {
  const bytes = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Kind(await new Response(stream).arrayBuffer());
}

// The same for whole numbers that were stored as steps from one to the next.
async function unpackSteps(text) {
  const values = await unpack(text, Int32Array);
  for (let at = 1; at < values.length; at++) values[at] += values[at - 1];
  return values;
}

// plotly reads its labels as HTML, and users' names must stay text.
const asText = (name) => name.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;").replace(/\$/g, "&#36;");
const shortened = (name, most) => (name.length > most ? name.slice(0, most - 1) + "…" : name);
const range = (count) => Array.from({ length: count }, (_, at) => at);
const isNarrow = () => innerWidth < 640;

function layoutOf(height, more) {
  const font = { family: "system-ui, sans-serif", size: 12, color: INK };
  return { height, font, showlegend: false, hovermode: "closest", margin: { l: 56, r: 8, t: 22, b: 42 }, ...more };
}

// A line down the whole height of a plot.
function upright(x, line) {
  return { type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line };
}

function element(tag, properties) {
  return Object.assign(document.createElement(tag), properties);
}
