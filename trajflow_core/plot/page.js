// Runs in the exported page, once Bokeh has built the maps that html.py describes, after camera.js.
const SMALLEST_CELL = 1.5; // Pixels: smaller cells would fade away.
const ZOOM_STEP = 2;
const RULER = document.createElement("canvas").getContext("2d");

function cutIntoLines(renderer) {
  const [{ data: flat }] = renderer.tags;
  const source = renderer.data_source;
  const starts = Array.from(source.data.start);
  const cut = (column) => {
    const values = new Float32Array(column);
    return starts.map((start, i) => values.subarray(start, starts[i + 1]));
  };
  source.data = { ...source.data, xs: cut(flat.x), ys: cut(flat.y) };
}

function showNames(source, camera) {
  const [size, repeat, layouts] = source.tags;
  const [, all = []] = layouts.find(([scale]) => camera.pixel < scale) ?? [];
  const [left, bottom, right, top] = camera.box;
  const inView = (x, y, dx = 0, dy = 0) => x - dx > left && x + dx < right && y - dy > bottom && y + dy < top;
  const font = size * camera.pixel, rows = [];
  RULER.font = `${size}px helvetica`; // Bokeh's.
  for (const row of all.filter(([x, y]) => inView(x, y))) {
    const [x, y, angle, text] = row, half = RULER.measureText(text).width / 2 * camera.pixel;
    const whole = inView(x, y, ...[Math.cos, Math.sin].map((part) => Math.abs(part(angle)) * half + font));
    const repeats = (other) => other[3] === text && Math.hypot(other[0] - x, other[1] - y) < repeat * font;
    if (whole && !rows.some(repeats)) rows.push(row);
  }
  const [x, y, angle, text] = [0, 1, 2, 3].map((column) => rows.map((row) => row[column]));
  source.data = { x, y, angle, text };
}

function connect(page) {
  const named = (name) => [...page.all_models].filter((model) => model.name === name);
  const [plot] = named("map"), [names] = named("names");
  const { x_range: x, y_range: y } = plot;
  const home = [x.start, y.start, x.end, y.end];
  const camera = new Camera(plot, document.querySelector(".map"), () => {
    for (const { glyph, tags } of named("flows").filter(({ tags }) => tags[1] > 0)) {
      glyph.line_width = { value: Math.max(SMALLEST_CELL, tags[1] / camera.pixel) };
    }
    showNames(names, camera);
  });

  document.getElementById("zoom-in").onclick = () => camera.move(0, 0, 1 / ZOOM_STEP);
  document.getElementById("zoom-out").onclick = () => camera.move(0, 0, ZOOM_STEP);
  document.getElementById("home").onclick = () => camera.fit(home);
  document.getElementById("errors")?.addEventListener("change", ({ target }) => {
    for (const points of named("errors")) points.visible = target.checked;
  });
  camera.fit(home);
  camera.resize();
  named("flows").forEach(cutIntoLines);
  document.body.dataset.ready = "true";
}

(function waitForMaps() {
  const [page] = Bokeh.documents;
  if (page?.is_idle) connect(page);
  else setTimeout(waitForMaps, 20);
})();
