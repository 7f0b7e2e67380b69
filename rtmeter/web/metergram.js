// Draws the metergram, with the sections and levels that were heard.

const columns = new Map();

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
    const title = [`${section.label}  ${section.signature}`, section.label]
      .find((text) => pen.measureText(text).width + em / 2 < to - from);
    if (title) pen.fillText(title, from + em / 2, top / 2);
    if (from > 0) pen.fillRect(from, 0, 2 * devicePixelRatio, height);
    // Where there is no room for every number, the beat's comes first.
    const rates = section.levels.filter((bpm) => bpm >= slowest && bpm <= fastest);
    const taken = [];
    for (const rate of rates.sort((a, b) => Math.abs(Math.log(a / section.bpm)) - Math.abs(Math.log(b / section.bpm)))) {
      pen.fillStyle = "#ffc247";
      for (let x = from; x < Math.min(to, right); x += em) pen.fillRect(x, yOf(rate), em / 3, devicePixelRatio * 2);
      pen.fillStyle = rate === section.bpm ? "#fff" : "#ffc247";
      const y = Math.min(Math.max(yOf(rate), top + em / 2), height - em / 2);
      if (next || y < top + em / 2 || taken.some((other) => Math.abs(other - y) < em)) continue;
      taken.push(y);
      pen.fillText(Math.round(rate), right + em / 2, y);
    }
  });
}
