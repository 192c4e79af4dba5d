// Runs in the exported page, once Bokeh has built the maps that html.py describes, after camera.js.
const SMALLEST_CELL = 1.5; // Pixels: smaller cells would fade away.
const ZOOM_STEP = 2;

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
  const [, all = []] = source.tags.find(([scale]) => camera.pixel < scale) ?? [];
  const [left, bottom, right, top] = camera.box;
  const rows = all.filter(([x, y]) => x > left && x < right && y > bottom && y < top);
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
