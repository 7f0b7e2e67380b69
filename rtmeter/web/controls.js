// Sends what the performer presses and types.

const REFUSAL_MS = 4000;
const MOST_TYPED = 6;
const KEYS = {
  " ": "tap", t: "tap", d: "downbeat", h: "hold", R: "reset", "-": "half", "+": "double", "=": "double",
  n: "next", p: "start", s: "stop", ArrowLeft: "earlier", ArrowRight: "later", "[": "less_latency", "]": "more_latency",
};
let refusal = { words: "", untilMs: 0 };
let sending = Promise.resolve();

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

// Songs are picked in the order of the presses, which separate requests need not keep.
const sendInTurn = (request) => (sending = sending.then(() => send(request)));

// A prompt button counts as a finger lands. Any other waits for it to lift, as it may be scrolling.
// A click with no pointer is from the keyboard. A pointer gives no focus, or Enter would press again.
function wire(button, press, isPrompt = false) {
  button.onmousedown = (event) => {
    event.preventDefault();
    document.activeElement?.blur();
  };
  button.onpointerdown = (event) => {
    if (isPrompt && event.button === 0) press();
  };
  button.onclick = (event) => {
    if (!isPrompt || event.detail === 0) press();
  };
}

function sendTyped(control) {
  const field = byId("new-bpm");
  send({ control, value: Number(field.value.replace(",", ".")) || 0 });
  field.value = "";
  field.blur();
}

// As in the terminal, digits wait for Enter or g, and any other key drops them. The field shows them.
function takeKey(event) {
  const { key } = event;
  const field = byId("new-bpm");
  const typed = field.value;
  if (event.ctrlKey || event.metaKey || event.altKey || key === "Shift") return;
  if (typed && key.toLowerCase() === "g") sendTyped("song");
  else if (event.target === field) return;
  else if (typed && key === "Enter") sendTyped("bpm");
  else if (/^\d$/.test(key) || (/^[.,]$/.test(key) && /^\d+$/.test(typed))) field.value = (typed + key).slice(0, MOST_TYPED);
  else if (key === "Backspace") field.value = typed.slice(0, -1);
  else {
    const button = KEYS[key] ?? KEYS[key.toLowerCase()];
    field.value = "";
    if (!button) return;
    if (!event.repeat) send({ button });
  }
  event.preventDefault();
}

function takeControls() {
  for (const button of document.querySelectorAll("[data-button]")) {
    wire(button, () => send({ button: button.dataset.button }), button.matches("#controls > :not(#reset)"));
  }
  byId("set-bpm").onsubmit = (event) => {
    event.preventDefault();
    sendTyped("bpm");
  };
  document.onkeydown = takeKey;
}
