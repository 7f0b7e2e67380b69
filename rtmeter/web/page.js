// Follows the show, and paints it.

const FORMAT = 2;
const SILENCE_MS = 2500;
const RETRY_MS = 1000;
const FRESH_S = 10;
const LEVEL_FLOOR_DB = -60;
const STATES = { silent: "Silence", searching: "Listening", locked: "On the beat", coasting: "Keeping time" };

const byId = (id) => document.getElementById(id);
const make = (tag, textContent = "") => Object.assign(document.createElement(tag), { textContent });
let stream = null;
let watchdog = 0;
let picture = null;
let pictureMs = 0;

function write(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

function writeParts(id, parts) {
  parts.forEach((text, index) => {
    const span = byId(id).children[index];
    if (span.textContent !== text) span.textContent = text;
  });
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
    picture = { songs: picture?.songs, strip: picture?.strip, ...JSON.parse(message.data) };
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
  const song = picture.song.replace("song", "Song");
  document.body.classList.remove("offline");
  write("bpm", beat ? beat.bpm.toFixed(1) : "-");
  write("signature", shortened(beat?.signature || "-"));
  byId("signature").style.setProperty("--letters", byId("signature").textContent.length);
  writeParts("section", [song, song && picture.section ? ` · ${picture.section}` : picture.section]);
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
  showBar();
  write("nudge", signedMs(picture.nudge_ms));
  write("latency", signedMs(picture.latency_ms));
  byId("hold").setAttribute("aria-pressed", picture.is_held);
  showChart();
  showReceivers();
  showHealth();
  drawMetergram();
}

// Many groups would be too small to read. The row of beats shows them.
function shortened(signature) {
  const groups = signature.split("/")[0].split("+");
  return groups.length > 3 ? `${groups.reduce((sum, group) => sum + Number(group), 0)}/${signature.split("/")[1]}` : signature;
}

function showBar() {
  const { beats_per_bar: length = 0, grouping } = picture.beat ?? {};
  let sum = 0;
  const starts = (grouping ?? []).map((beats) => (sum += beats));
  list("bar", Array.from({ length }, (_, index) => [String(index + 1), starts.includes(index) ? "group" : ""]));
  byId("bar").style.setProperty("--beats", length || 1);
}

function showReceivers() {
  const parent = byId("receivers");
  const key = JSON.stringify(picture.receivers.map(({ name, state, beats_per_bar }) => [name, state, beats_per_bar]));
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
  else if (picture.refusal) write("alarm", picture.refusal);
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

// Browsers offer this on 127.0.0.1, but not over plain HTTP to another machine.
const stayAwake = () => navigator.wakeLock?.request("screen").catch(() => {});
document.onvisibilitychange = stayAwake;
stayAwake();
takeControls();
connect();
moveBeat();
