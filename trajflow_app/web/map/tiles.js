// A tiled base map, as plain images under a plot.
// Bokeh's own tile renderers would each snap the shared ranges to their zoom levels.

const WORLD = 2 * Math.PI * 6378137 // Web Mercator units round the globe.
const TILE_PIXELS = 256
const DEEPEST_ZOOM = 19

class TileLayer {
  // Calls `loaded()` whenever a tile has arrived or failed.
  constructor(element, camera, loaded) {
    Object.assign(this, {element, camera, loaded, images: new Map(), wanted: new Map()})
  }

  get failed() { return [...this.wanted.keys()].some((url) => this.images.get(url).image.hidden) }

  // Keep the tiles that are there in their places. This runs on every frame of a drag.
  follow() {
    const {camera} = this
    for (const {image, left, top, side} of this.images.values()) {
      const x = (left - camera.x.start) / camera.pixel, y = (camera.y.end - top) / camera.pixel
      image.style.transform = `translate(${x}px, ${y}px) scale(${side / camera.pixel / TILE_PIXELS})`
    }
  }

  // Fetch the tiles of the view, and drop the others once those have come.
  fetch(template) {
    const wanted = this.wanted = template && this.camera.width ? this.inView(template) : new Map()
    for (const [url, place] of wanted) {
      if (this.images.has(url)) continue
      // OpenStreetMap's terms ask for a Referer, which a proxy's own policy could switch off.
      const options = {alt: "", referrerPolicy: "strict-origin", src: url}
      const image = Object.assign(new Image(TILE_PIXELS, TILE_PIXELS), options)
      image.onload = image.onerror = ({type}) => {
        image.hidden = type === "error"
        this.prune()
        this.loaded()
      }
      this.images.set(url, {image, ...place})
      this.element.append(image)
    }
    this.prune()
    this.follow()
  }

  prune() {
    const ready = [...this.wanted.keys()].every((url) => this.images.get(url).image.complete)
    for (const [url, {image}] of this.images) {
      if (this.wanted.has(url) || (!ready && image.complete)) continue
      image.remove()
      this.images.delete(url)
    }
  }

  inView(template) {
    const level = Math.round(Math.log2(WORLD / TILE_PIXELS / this.camera.pixel))
    const z = Math.min(Math.max(level, 0), DEEPEST_ZOOM), count = 2 ** z, side = WORLD / count
    const index = (units) => Math.min(Math.max(Math.floor(units / side + count / 2), 0), count - 1)
    const [left, bottom, right, top] = this.camera.box, tiles = new Map()
    for (let x = index(left); x <= index(right); x++) {
      for (let y = index(-top); y <= index(-bottom); y++) {
        const url = template.replace(/{([xyz])}/gi, (_, name) => ({x, y, z})[name.toLowerCase()])
        tiles.set(url, {left: (x - count / 2) * side, top: (count / 2 - y) * side, side})
      }
    }
    return tiles
  }
}
