// The frame around the linked Bokeh plots: cards, pointer, keyboard and swipe.
// It runs after the core's camera.js, and tiles.js, search.js and connection.js.

const EARTH_RADIUS = 6378137
const SETTLE_MS = 70 // The server redraws once the view has rested this long,
const LONGEST_WAIT_MS = 400 // and at least this often during a drag.
const TAP_PIXELS = 4 // A press that moves further is a drag.
const SCALE_BAR_PIXELS = 110
const NARROWEST_THREE = 640 // Pixels: in a narrower frame, three maps would be slivers.
const PHONE = "(max-width: 699px)" // As in widgets.py.
const BUSY_TITLE_MS = 500 // Quicker work would only make the title flicker.
const KEY_MOVES = {
  ArrowLeft: [-0.2, 0, 1], ArrowRight: [0.2, 0, 1], ArrowUp: [0, 0.2, 1], ArrowDown: [0, -0.2, 1],
  "+": [0, 0, 0.5], "=": [0, 0, 0.5], "-": [0, 0, 2],
}

const FRAME = `
  <div class="alert" role="alert" hidden><span></span><button aria-label="Dismiss">×</button></div>
  <dialog class="lost" role="alertdialog" aria-label="No connection">
    <b>The connection to the server is lost.</b>
    <span>Trying again. The page comes back by itself, with this view and these settings.</span>
    <progress></progress>
  </dialog>
  <p class="guide"></p>
  <div class="methods" role="group" aria-label="The map to show"></div>
  <div class="cards">
    <div class="divider" role="slider" tabindex="0" aria-label="Swipe between the two maps"
         aria-valuemin="0" aria-valuemax="100"><i>‹ ›</i></div>
    <div class="status" role="status" hidden><span></span><progress max="1"></progress></div>
    <div class="notices" role="status">
      <p class="late" hidden>The server is slow to answer…</p>
      <p class="no-tiles" hidden>Map tiles did not load. Choose another base map under Layers.
        <button aria-label="Hide this notice">×</button></p>
    </div>
  </div>
  <div class="travel"></div>
  <div class="foot"><div class="legend"></div><div class="credit"></div></div>
  <div class="tip" role="tooltip" hidden></div>`

const CARD = `
  <header></header>
  <div class="map" tabindex="0" role="application">
    <div class="tiles"></div>
    <i class="cursor" hidden></i>
    <div class="scale"></div>
    <div class="zoom">
      <button aria-label="Zoom in" data-factor="0.5">+</button>
      <button aria-label="Zoom out" data-factor="2">−</button>
      <button class="find" aria-label="Search for a street" title="Search for a street">
        <svg viewBox="0 0 16 16"><circle cx="6.5" cy="6.5" r="4.5"/><path d="M10 10l4.5 4.5"/></svg>
      </button>
    </div>
  </div>
  <footer></footer>`

function scaleBar(camera) {
  const metresPerPixel = camera.pixel / Math.cosh(camera.centre[1] / EARTH_RADIUS)
  const longest = SCALE_BAR_PIXELS * metresPerPixel
  const unit = 10 ** Math.floor(Math.log10(longest))
  const metres = unit * ([5, 2].find((step) => step * unit <= longest) ?? 1)
  const text = metres >= 1000 ? `${metres / 1000} km` : `${+metres.toPrecision(1)} m`
  return {text, width: `${metres / metresPerPixel}px`}
}

function steerCamera(model, root, cards) {
  let timer, waitingSince = null
  const report = () => {
    waitingSince = null
    if (!camera.width || !model.target.length) return
    if (camera.pixel < PIXEL_LIMITS[0] / 2 || camera.pixel > PIXEL_LIMITS[1] * 2) camera.move(0, 0, 1)
    model.viewport = [...camera.box, camera.width, camera.height]
    showSettled()
  }
  const showSettled = () => {
    const drawn = waitingSince === null && `${model.viewport}` === `${model.drawn}`
    root.dataset.settled = drawn && model.drawn.length > 0 && !model.busy
  }
  const camera = new Camera(model.plots[0], cards[0].map, () => {
    if (!model.target.length) return
    const bar = scaleBar(camera)
    for (const {scale} of cards) [scale.textContent, scale.style.width] = [bar.text, bar.width]
    waitingSince ??= performance.now()
    clearTimeout(timer)
    timer = setTimeout(report, performance.now() - waitingSince > LONGEST_WAIT_MS ? 0 : SETTLE_MS)
    showSettled()
  })
  follow(model, "target", () => model.target.length && camera.fit(model.target.slice(0, 4)))
  model.on(["drawn", "busy"], showSettled)
  return camera
}

function showTiles(model, root, cards, camera) {
  root.querySelector(".no-tiles button").onclick = ({target}) => { target.parentElement.style.display = "none" }
  const tell = () => { root.querySelector(".no-tiles").hidden = !layers.some((layer) => layer.failed) }
  const layers = cards.map(({tiles}) => new TileLayer(tiles, camera, tell))
  const fetch = () => cards.forEach(({tiles, method}, i) => {
    const [template, filter] = model.tiles
    tiles.style.filter = filter ?? ""
    layers[i].fetch(model.viewport.length && model.shown.includes(method) && template)
    tell()
  })
  camera.y.change.connect(() => layers.forEach((layer) => layer.follow()))
  model.on(["tiles", "viewport", "shown"], fetch)
  fetch()
}

function trackPointer(model, root, cards, camera) {
  const tip = root.querySelector(".tip")
  let latest = null, asked = null, pressed = null
  const ask = () => {
    asked = latest // One question at a time, so a slow server builds up no queue.
    if (asked) model.send_msg({kind: "hover", ...asked})
  }
  const placeTip = ({clientX, clientY}) => {
    const flip = (at, size, room) => (at + size + 24 > room ? at - size - 16 : at + 16)
    tip.style.left = `${flip(clientX, tip.offsetWidth, innerWidth)}px`
    tip.style.top = `${flip(clientY, tip.offsetHeight, innerHeight)}px`
  }
  const hide = () => {
    latest = null
    tip.hidden = true
    for (const {cursor} of cards) cursor.hidden = true
  }
  new ResizeObserver(hide).observe(cards[0].map) // The place has moved from under the pointer.
  model.on("msg:custom", ({kind, html}) => {
    if (kind !== "hover") return
    tip.innerHTML = html
    tip.hidden = !html || !latest
    if (latest) placeTip(latest)
    if (latest === asked) asked = null
    else ask()
  })
  for (const {map, method} of cards) {
    const locate = ({clientX, clientY}) => {
      const frame = map.getBoundingClientRect()
      const left = clientX - frame.left, top = clientY - frame.top
      const [x, y] = camera.point(left, top)
      return {method, x, y, left, top, clientX, clientY}
    }
    const listen = (type, handler) => map.addEventListener(type, handler, {capture: true})
    listen("pointermove", (event) => {
      if (event.buttons || event.target.closest(".zoom")) return hide()
      latest = locate(event)
      for (const card of cards) {
        card.cursor.hidden = card.method === method
        card.cursor.style.translate = `${latest.left}px ${latest.top}px`
      }
      placeTip(event)
      if (!asked) ask()
    })
    map.addEventListener("pointerleave", hide)
    listen("wheel", hide)
    listen("pointerdown", (event) => { pressed = event.target.closest(".zoom") ? null : event })
    listen("pointerup", (event) => {
      const travel = pressed && Math.hypot(event.clientX - pressed.clientX, event.clientY - pressed.clientY)
      if (pressed && travel < TAP_PIXELS) model.send_msg({kind: "tap", ...locate(event)})
      pressed = null
    })
  }
}

function listenToControls(model, cards, camera) {
  for (const {map, method} of cards) {
    for (const button of map.querySelectorAll("[data-factor]")) {
      button.onclick = () => camera.move(0, 0, +button.dataset.factor)
    }
    map.onkeydown = (event) => {
      if (event.ctrlKey || event.metaKey || event.altKey) return
      if (event.key in KEY_MOVES) {
        event.preventDefault()
        camera.move(...KEY_MOVES[event.key])
      } else if (event.key === "Enter" && event.target === map) {
        const [x, y] = camera.centre
        model.send_msg({kind: "tap", method, x, y})
      }
    }
  }
}

function arrange(model, root, cards) {
  const buttons = cards.map(({method}) => Object.assign(document.createElement("button"), {
    textContent: method[0].toUpperCase() + method.slice(1),
    onclick: () => model.send_msg({kind: "method", method}),
  }))
  root.querySelector(".methods").append(...buttons)
  follow(model, "shown", () => {
    root.dataset.count = model.shown.length
    cards.forEach(({section, method}, i) => {
      section.dataset.place = model.shown.indexOf(method)
      buttons[i].ariaPressed = model.shown.includes(method)
    })
  })
  follow(model, "arrangement", () => { root.dataset.layout = model.arrangement })
  new ResizeObserver(() => {
    if (!root.clientWidth) return
    model.phone = matchMedia(PHONE).matches
    model.narrow = root.clientWidth < NARROWEST_THREE
  }).observe(root)
  // An open menu or search takes the key first.
  addEventListener("keydown", ({key, defaultPrevented}) => {
    if (key === "Escape" && model.large && !defaultPrevented) model.send_msg({kind: "escape"})
  })
}

function showBusy(model, root) {
  const title = document.title
  let timer
  follow(model, "busy", () => {
    root.ariaBusy = model.busy
    clearTimeout(timer)
    if (model.busy) timer = setTimeout(() => { document.title = `Working… ${title}` }, BUSY_TITLE_MS)
    else document.title = title
  })
}

function dragDivider(model, root) {
  const divider = root.querySelector(".divider")
  let share
  const show = (value) => {
    share = Math.round(Math.min(Math.max(value, 0), 1) * 1000) / 1000
    root.style.setProperty("--swipe", `${share * 100}%`)
    divider.setAttribute("aria-valuenow", Math.round(share * 100))
  }
  follow(model, "swipe", () => show(model.swipe))
  divider.onpointerdown = (event) => divider.setPointerCapture(event.pointerId)
  divider.onpointermove = (event) => {
    const frame = divider.parentNode.getBoundingClientRect()
    if (divider.hasPointerCapture(event.pointerId)) show((event.clientX - frame.left) / frame.width)
  }
  divider.onkeydown = ({key}) => show(share + ({ArrowLeft: -0.05, ArrowRight: 0.05}[key] ?? 0))
  divider.onpointerup = divider.onkeyup = () => { model.swipe = share }
}

function showTexts(model, root, cards) {
  const [alert, status] = [".alert", ".status"].map((name) => root.querySelector(name))
  alert.querySelector("button").onclick = () => { model.message = "" }
  follow(model, "message", () => {
    alert.hidden = !model.message
    alert.firstChild.textContent = model.message
  })
  follow(model, "status", () => {
    status.hidden = !model.status.length
    const [stage = "", fraction = 0] = model.status
    status.firstChild.textContent = stage
    if (fraction) status.lastChild.value = fraction
    else status.lastChild.removeAttribute("value")
  })
  const empty = Object.assign(document.createElement("p"), {className: "empty", role: "note"})
  status.before(empty)
  follow(model, ["why_empty", "why_unanswered"], () => {
    empty.textContent = model.why_empty || model.why_unanswered
    empty.hidden = !empty.textContent
  })
  follow(model, "headings", () => cards.forEach((card, i) => {
    card.header.innerHTML = model.headings[i] ?? ""
    card.map.ariaLabel = `${card.method} map. Arrow keys pan, plus and minus zoom, Enter taps the centre.`
  }))
  follow(model, "figures", () => cards.forEach((card, i) => { card.footer.innerHTML = model.figures[i] ?? "" }))
  for (const name of ["guide", "travel", "legend", "credit"]) {
    follow(model, name, () => { root.querySelector(`.${name}`).innerHTML = model[name] })
  }
  follow(model, "large", () => root.classList.toggle("large", model.large))
  follow(model, "ground", () => root.style.setProperty("--map", model.ground))
  follow(model, "query", () => model.query && history.replaceState(null, "", model.query))
}

function saveFiles(model) {
  model.on("msg:custom", ({kind, name, content}) => {
    if (kind !== "file") return
    const href = URL.createObjectURL(new Blob([content]))
    Object.assign(document.createElement("a"), {href, download: name}).click()
    setTimeout(() => URL.revokeObjectURL(href), 60000)
  })
}

function follow(model, name, show) {
  model.on(name, show)
  show()
}

function makeCard(method, plot) {
  const section = Object.assign(document.createElement("section"), {innerHTML: CARD})
  section.dataset.method = method
  const [header, map, footer, cursor, scale, tiles] =
    ["header", ".map", "footer", ".cursor", ".scale", ".tiles"].map((name) => section.querySelector(name))
  tiles.after(plot)
  return {method, section, header, map, footer, cursor, scale, tiles}
}

export function render({model, view}) {
  const root = Object.assign(document.createElement("div"), {className: "maps", innerHTML: FRAME})
  const cards = model.get_child("plots").map((plot, i) => makeCard(model.methods[i], plot))
  root.querySelector(".cards").prepend(...cards.map((card) => card.section))
  const camera = steerCamera(model, root, cards)
  arrange(model, root, cards)
  showTiles(model, root, cards, camera)
  trackPointer(model, root, cards, camera)
  listenToControls(model, cards, camera)
  dragDivider(model, root)
  showTexts(model, root, cards)
  showBusy(model, root)
  searchStreets(model, root)
  saveFiles(model)
  watchConnection(model, root, view.model.document)
  return root
}
