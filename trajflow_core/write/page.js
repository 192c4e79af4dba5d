// Runs in the exported page, once Bokeh has built the maps that html.py describes.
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

function connect(page) {
  const named = (name) => [...page.all_models].filter((model) => model.name === name);
  const [plot] = named("map");
  const { x_range: x, y_range: y } = plot;
  const home = [x.start, y.start, x.end, y.end];
  const metresPerPixel = () => (x.end - x.start) / plot.inner_width;

  // A metre is as long across as up, whatever the shape of the window.
  function show(east, north, scale) {
    const [across, up] = [(scale * plot.inner_width) / 2, (scale * plot.inner_height) / 2];
    x.setv({ start: east - across, end: east + across });
    y.setv({ start: north - up, end: north + up });
  }
  function fit([west, south, east, north]) {
    const scale = Math.max((east - west) / plot.inner_width, (north - south) / plot.inner_height);
    show((west + east) / 2, (south + north) / 2, scale);
  }
  function zoom(factor) {
    show((x.start + x.end) / 2, (y.start + y.end) / 2, metresPerPixel() * factor);
  }
  function sizeCells() {
    for (const { glyph, tags } of named("flows").filter(({ tags }) => tags[1] > 0)) {
      glyph.line_width = { value: Math.max(SMALLEST_CELL, tags[1] / metresPerPixel()) };
    }
  }

  x.change.connect(sizeCells);
  plot.properties.inner_width.change.connect(() => zoom(1));
  plot.properties.inner_height.change.connect(() => zoom(1));
  document.getElementById("zoom-in").onclick = () => zoom(1 / ZOOM_STEP);
  document.getElementById("zoom-out").onclick = () => zoom(ZOOM_STEP);
  document.getElementById("home").onclick = () => fit(home);
  document.getElementById("errors")?.addEventListener("change", ({ target }) => {
    for (const points of named("errors")) points.visible = target.checked;
  });
  fit(home);
  sizeCells();
  named("flows").forEach(cutIntoLines);
  document.body.dataset.ready = "true";
}

(function waitForMaps() {
  const [page] = Bokeh.documents;
  if (page?.is_idle) connect(page);
  else setTimeout(waitForMaps, 20);
})();
