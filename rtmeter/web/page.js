"use strict";

const FORMAT = 1;
const SILENCE_MS = 2500;
const RETRY_MS = 1000;
const REFUSAL_MS = 4000;
const FRESH_S = 10;
const LEVEL_FLOOR_DB = -60;
const KEYS = {
  " ": "tap", t: "tap", d: "downbeat", h: "hold", R: "reset", "-": "half", "+": "double", "=": "double",
  n: "next", p: "start", s: "stop", ArrowLeft: "earlier", ArrowRight: "later", "[": "less_latency", "]": "more_latency",
};

const STATES = { silent: "Silence", searching: "Listening", locked: "On the beat", coasting: "Keeping time" };

const byId = (id) => document.getElementById(id);
const columns = new Map();
let stream = null;
let watchdog = 0;
let picture = null;
let pictureMs = 0;
let refusal = { words: "", untilMs: 0 };

function write(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

// Names reach the page only through textContent.
function list(id, rows) {
  const parent = byId(id);
  const key = JSON.stringify(rows);
  if (parent.shownKey === key) return;
  parent.shownKey = key;
  parent.replaceChildren(...rows.map(([textContent, className = ""]) =>
    Object.assign(document.createElement(id === "bar" ? "div" : "li"), { textContent, className })));
}

const percent = (share) => `${Math.round(100 * Math.min(Math.max(share, 0), 1))}%`;
const signedMs = (ms) => `${Math.round(ms) > 0 ? "+" : ""}${Math.round(ms)} ms`;
const clockTime = (s) => `${Math.floor(Math.round(s) / 60)}:${String(Math.round(s) % 60).padStart(2, "0")}`;

function connect() {
  columns.clear();
  stream = new EventSource(`pictures${location.search}`);
  stream.onerror = lose;
  stream.onmessage = (message) => {
    expectNews();
    picture = JSON.parse(message.data);
    pictureMs = performance.now();
    if (picture.format !== FORMAT) return location.reload();
    show();
  };
  expectNews();
}

// A network that drops raises no error.
function expectNews() {
  clearTimeout(watchdog);
  watchdog = setTimeout(lose, SILENCE_MS);
}

function lose() {
  stream.close();
  clearTimeout(watchdog);
  picture = null;
  document.body.classList.add("offline");
  write("alarm", "No connection. Trying again; if rtmeter printed a new address, open that.");
  watchdog = setTimeout(connect, RETRY_MS);
}

function show() {
  const { beat, input, latest, scene } = picture;
  const label = beat?.signature && picture.sections.at(-1)?.label;
  document.body.classList.remove("offline");
  write("bpm", beat ? beat.bpm.toFixed(1) : "-");
  write("signature", beat?.signature || "-");
  write("section", [picture.song.replace("song", "Song"), label && `Section ${label}`].filter(Boolean).join(" · "));
  write("scene", scene);
  byId("scene").className = scene.replace(" ", "-");
  write("state", picture.is_held ? "Held" : STATES[picture.state]);
  write("confidence", beat ? percent(beat.confidence) : "-");
  byId("confidence-bar").style.setProperty("--share", percent(beat?.confidence ?? 0));
  write("input", input.name);
  write("level", input.is_clipping ? "CLIP" : `${Math.round(input.level_db)} dB`);
  byId("level-bar").style.setProperty("--share", percent(1 - input.level_db / LEVEL_FLOOR_DB));
  byId("level-bar").classList.toggle("clipping", input.is_clipping);
  write("words", latest?.words ?? "");
  write("notes", latest?.notes ?? "");
  byId("latest").style.setProperty("--letters", byId("latest").textContent.length + 1);
  byId("latest").classList.toggle("fresh", Boolean(latest) && picture.t - latest.t < FRESH_S);
  list("modulations", picture.modulations.map((m) => [`${clockTime(m.at)} ${m.words}${m.notes && ` (${m.notes})`}`]));
  list("bar", Array.from({ length: beat?.beats_per_bar ?? 0 }, (_, index) => [String(index + 1)]));
  byId("bar").style.setProperty("--beats", beat?.beats_per_bar ?? 1);
  write("nudge", signedMs(picture.nudge_ms));
  write("latency", signedMs(picture.latency_ms));
  byId("hold").setAttribute("aria-pressed", picture.is_held);
  showChart();
  showReceivers();
  showHealth();
  drawMetergram();
}

// The setlist's buttons are made when there is one.
function showChart() {
  const { chart } = picture;
  const row = byId("chart");
  row.className = chart?.state ?? "";
  write("place", chart?.place ?? "");
  write("countdown", chart?.countdown ?? "");
  if (!chart || byId("next")) return;
  const song = (step) => ({ control: "song", value: picture.chart.song + step });
  for (const [id, textContent, request] of [
    ["last-song", "\u2039 Song", () => song(-1)],
    ["next-song", "Song \u203a", () => song(1)],
    ["next", "Next section", () => ({ button: "next" })],
  ]) {
    row.append(Object.assign(document.createElement("button"), { id, textContent, onclick: () => send(request()) }));
  }
}

function showReceivers() {
  const make = (tag, textContent = "") => Object.assign(document.createElement(tag), { textContent });
  const parent = byId("receivers");
  const key = JSON.stringify(picture.receivers.map(({ name, state }) => [name, state]));
  if (parent.shownKey === key) return;
  parent.shownKey = key;
  parent.replaceChildren(...picture.receivers.map(({ name, state, beats_per_bar }) => {
    const [row, pips] = [make("div"), make("p")];
    pips.append(...Array.from({ length: beats_per_bar }, (_, index) => make("i", beats_per_bar > 8 ? "" : index + 1)));
    row.append(make("span", name), pips, make("output", state));
    row.className = state.replaceAll(" ", "-");
    return row;
  }));
}

function showHealth() {
  const { input, outputs, ignored } = picture;
  const failed = outputs.find((output) => output.fault);
  list("outputs", [
    ...outputs.map(({ name, fault, note }) => (fault ? [`${name}: ${fault}`, "failed"] : [`${name}: ${note || "OK"}`])),
    ...(input.is_blank ? [["The input gives only zeros", "warning"]] : []),
    ...(input.overruns ? [[`Overruns: ${input.overruns}`, "warning"]] : []),
    ...(ignored ? [[`Ignored controls: ${ignored}`, "warning"]] : []),
  ]);
  if (performance.now() < refusal.untilMs) write("alarm", refusal.words);
  else if (input.is_stalled) write("alarm", `No audio from ${input.name}. The clock runs on.`);
  else write("alarm", failed ? `${failed.name}: ${failed.fault}` : "");
}

function moveBeat() {
  requestAnimationFrame(moveBeat);
  if (!picture) return;
  const passed = ((performance.now() - pictureMs) / 60000) * (picture.beat?.bpm ?? 0);
  const light = (parent, { beats_into_bar: beats, beats_per_bar: length }) => {
    const position = beats === null ? -1 : (beats + passed) % length;
    [...parent.children].forEach((cell, index) => {
      const isNow = index === Math.floor(position);
      cell.classList.toggle("now", isNow);
      if (isNow) cell.style.setProperty("--share", percent(position % 1));
    });
  };
  if (picture.beat) light(byId("bar"), picture.beat);
  byId("receivers").querySelectorAll("p").forEach((pips, index) => light(pips, picture.receivers[index]));
}

// One pixel a column and a rate, the fastest at the top.
function strengthImage() {
  const count = Math.ceil(picture.history_s / picture.column_s);
  const first = Math.floor(picture.t / picture.column_s) - count + 1;
  for (const [number, hex] of picture.columns) {
    columns.set(number, hex.match(/../g).map((pair) => parseInt(pair, 16)).reverse());
  }
  for (const number of columns.keys()) if (number < first) columns.delete(number);
  const image = new ImageData(count, columns.values().next().value?.length ?? 1);
  for (let x = 0; x < count; x++) {
    (columns.get(first + x) ?? columns.get(first + x - 1))?.forEach((strength, y) => {
      const light = (strength / 255) ** 0.7;
      image.data.set([190 * light ** 3, 225 * light ** 1.3, 255 * light ** 0.8, 255], 4 * (y * count + x));
    });
  }
  const canvas = Object.assign(document.createElement("canvas"), { width: count, height: image.height });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

function drawMetergram() {
  const canvas = byId("metergram");
  const width = (canvas.width = Math.round(canvas.clientWidth * devicePixelRatio));
  const height = (canvas.height = Math.round(canvas.clientHeight * devicePixelRatio));
  const em = 0.85 * parseFloat(getComputedStyle(canvas).fontSize) * devicePixelRatio;
  const [right, top] = [width - 3 * em, 1.5 * em];
  const [slowest, fastest] = picture.rates_bpm;
  const xOf = (s) => Math.max(right * (1 - (picture.t - s) / picture.history_s), 0);
  const yOf = (bpm) => height - ((height - top) * Math.log(bpm / slowest)) / Math.log(fastest / slowest);
  const pen = canvas.getContext("2d");
  pen.drawImage(strengthImage(), 0, top, right, height - top);
  pen.font = `600 ${em}px system-ui, sans-serif`;
  pen.textBaseline = "middle";
  picture.sections.forEach((section, index) => {
    const next = picture.sections[index + 1];
    const [from, to] = [xOf(section.from_s), next ? xOf(next.from_s) : width];
    if (!section.label || to <= 0) return;
    pen.fillStyle = `hsl(${(137 * parseInt(section.label, 36)) % 360} 45% 28%)`;
    pen.fillRect(from, 0, to - from, top);
    pen.fillStyle = "#fff";
    pen.fillText(`${section.label}  ${section.signature}`, from + em / 2, top / 2);
    if (from > 0) pen.fillRect(from, 0, 2 * devicePixelRatio, height);
    for (const rate of section.levels.filter((bpm) => bpm >= slowest && bpm <= fastest)) {
      pen.fillStyle = "#ffc247";
      for (let x = from; x < Math.min(to, right); x += em) pen.fillRect(x, yOf(rate), em / 3, devicePixelRatio * 2);
      pen.fillStyle = rate === section.bpm ? "#fff" : "#ffc247";
      if (!next) pen.fillText(Math.round(rate), right + em / 2, Math.min(yOf(rate), height - em / 2));
    }
  });
}

async function send(request) {
  let words = "The control did not reach rtmeter.";
  try {
    const response = await fetch(`control${location.search}`, {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify(request),
      signal: AbortSignal.timeout(SILENCE_MS),
    });
    if (response.ok) return;
    words = await response.text();
  } catch {
    // The words above say it.
  }
  refusal = { words, untilMs: performance.now() + REFUSAL_MS };
}

// A finger counts as it lands, except on Reset. A click with no pointer is from the keyboard.
for (const button of document.querySelectorAll("[data-button]")) {
  const press = () => send({ button: button.dataset.button });
  const isPrompt = button.id !== "reset";
  button.onpointerdown = (event) => {
    if (isPrompt && event.button === 0) press();
  };
  button.onclick = (event) => {
    if (!isPrompt || event.detail === 0) press();
  };
}

byId("set-bpm").onsubmit = (event) => {
  event.preventDefault();
  const field = byId("new-bpm");
  send({ control: "bpm", value: Number(field.value.replace(",", ".")) || 0 });
  field.value = "";
  field.blur();
};

document.onkeydown = (event) => {
  const isPlain = !(event.ctrlKey || event.metaKey || event.altKey);
  if (!isPlain || !KEYS[event.key] || event.target === byId("new-bpm")) return;
  event.preventDefault();
  if (!event.repeat) send({ button: KEYS[event.key] });
};

// Browsers offer this on 127.0.0.1, but not over plain HTTP to another machine.
const stayAwake = () => navigator.wakeLock?.request("screen").catch(() => {});
document.onvisibilitychange = stayAwake;
stayAwake();
connect();
moveBeat();
