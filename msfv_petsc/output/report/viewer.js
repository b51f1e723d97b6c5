// Redraws the model's three pictures as their controls move. The page is whole without it.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const canvas = document.createElement("canvas");

async function unpack(text) {
  const deflated = new Blob([Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0))]);
  const stream = deflated.stream().pipeThrough(new DecompressionStream("deflate"));
  return new Response(stream).arrayBuffer();
}

const fieldName = () => byId("field")?.value ?? "resistivity";
const stopOf = (view) => view.stops[view.slider.valueAsNumber];

function codeAt(view, field, row, column, offset = stopOf(view).offset) {
  return field.codes[offset + view.rows[row] + view.columns[column]];
}

function picture(view, field) {
  const [width, height, offset] = [view.columns.length, view.rows.length, stopOf(view).offset];
  const image = new ImageData(width, height);
  const pixels = new Uint32Array(image.data.buffer);
  for (let row = 0; row < height; row++) {
    for (let column = 0; column < width; column++) {
      pixels[row * width + column] = field.palette[codeAt(view, field, row, column, offset)];
    }
  }
  Object.assign(canvas, { width, height }).getContext("2d").putImageData(image, 0, 0);
  return canvas.toDataURL();
}

function draw(view) {
  const stop = stopOf(view);
  const set = (selector, name, value) =>
    view.figure.querySelectorAll(selector).forEach((part) => part.setAttribute(name, value));
  view.figure.querySelector("output").textContent = stop.label;
  view.slider.setAttribute("aria-valuetext", stop.label);
  set(".model", "href", picture(view, data.fields[fieldName()]));
  if (data.veil) set(".veil", "href", picture(view, data.veil));
  if (!stop.trace) return;
  set(".sky", "d", `${stop.ground}V-1H0Z`);
  set(".ground", "d", stop.ground);
  set(".near", "d", stop.electrodes);
  const [line, ...ends] = view.trace.children;
  line.setAttribute("d", `M${stop.trace.join(" ")}`);
  ends.forEach((end, i) => {
    end.setAttribute("x", stop.trace[2 * i]);
    end.setAttribute("y", stop.trace[2 * i + 1]);
  });
}

function pointIn(element, event) {
  return new DOMPoint(event.clientX, event.clientY).matrixTransform(element.getScreenCTM().inverse());
}

function readOut(view, event) {
  const field = data.fields[fieldName()];
  const inPicture = pointIn(view.image, event);
  const row = Math.floor(inPicture.y * view.rows.length);
  const value = field.values[codeAt(view, field, row, Math.floor(inPicture.x * view.columns.length)) - 1];
  if (value === undefined) return;
  const { x, y } = pointIn(view.image.ownerSVGElement, event);
  const along = ({ label, low, high, length }, pixels) => {
    const metres = low + ((high - low) * pixels) / length;
    return `${label.replace(" (m)", "")} ${metres.toFixed(high - low > 10 ? 1 : 3)} m`;
  };
  const unit = fieldName() === "resistivity" ? " Ω·m" : "";
  byId("readout").textContent =
    `About ${value}${unit} at ${along(view.x, x)}, ${along(view.y, view.y.length - y)}`;
}

function moveSections(event) {
  const { x, y } = pointIn(data.views.plan.image.ownerSVGElement, event);
  for (const view of views.filter((view) => view.trace)) {
    const distances = view.stops.map(({ trace: [x1, y1, x2, y2] }) =>
      Math.abs((x2 - x1) * (y - y1) - (y2 - y1) * (x - x1)),
    );
    view.slider.value = distances.indexOf(Math.min(...distances));
    draw(view);
  }
}

function applyOptions() {
  for (const bar of document.querySelectorAll("[data-field]")) {
    bar.hidden = bar.dataset.field !== fieldName();
  }
  byId("model").classList.toggle("unfaded", fieldName() !== "resistivity");
  document.body.classList.toggle("unfaded", !byId("fade")?.checked);
  document.body.classList.toggle("bare", !byId("electrodes").checked);
  views.forEach(draw);
}

for (const field of [...Object.values(data.fields), data.veil].filter(Boolean)) {
  field.codes = new Uint8Array(await unpack(field.codes));
  field.palette = new Uint32Array(await unpack(field.palette));
}

const views = Object.entries(data.views).map(([name, view]) => {
  view.figure = byId(`view-${name}`);
  view.trace = byId(`trace-${name}`);
  view.slider = view.figure.querySelector("input");
  view.image = view.figure.querySelector(".model");
  view.slider.addEventListener("input", () => draw(view));
  view.image.addEventListener("pointermove", (event) => readOut(view, event));
  return view;
});
data.views.plan.image.addEventListener("click", moveSections);
document.querySelector(".options").addEventListener("change", applyOptions);
addEventListener("beforeprint", () => {
  document.querySelectorAll("details").forEach((details) => (details.open = true));
});
applyOptions();
document.body.classList.add("live");
