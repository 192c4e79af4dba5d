// The camera of linked Bokeh plots, in the app and in the exported page.

const PIXEL_LIMITS = [0.01, 40000] // Map units to a pixel: from a kerb to a continent.

// Owns the ranges that the plots share, and keeps a pixel square whatever the frame's size.
class Camera {
  constructor(plot, frame, moved) {
    Object.assign(this, {x: plot.x_range, y: plot.y_range, frame, width: 0, height: 0})
    this.fitted = null // The box last flown to, until the user moves the map.
    for (const range of [this.x, this.y]) {
      range.change.connect(() => {
        if (!this.steering) this.fitted = null
        moved()
      })
    }
    new ResizeObserver(() => this.resize()).observe(frame)
  }

  get centre() { return [(this.x.start + this.x.end) / 2, (this.y.start + this.y.end) / 2] }
  get pixel() { return (this.x.end - this.x.start) / this.width }
  get box() { return [this.x.start, this.y.start, this.x.end, this.y.end] }

  look([x, y], pixel) {
    const half = Math.min(Math.max(pixel, PIXEL_LIMITS[0]), PIXEL_LIMITS[1]) / 2
    this.steering = true
    this.x.setv({start: x - half * this.width, end: x + half * this.width})
    this.y.setv({start: y - half * this.height, end: y + half * this.height})
    this.steering = false
  }

  fit(box) {
    const [left, bottom, right, top] = this.fitted = box
    if (!this.width) return
    const pixel = Math.max((right - left) / this.width, (top - bottom) / this.height)
    this.look([(left + right) / 2, (bottom + top) / 2], pixel)
  }

  move(across, up, factor) {
    const [x, y] = this.centre, pixel = this.pixel
    this.fitted = null
    this.look([x + across * this.width * pixel, y + up * this.height * pixel], pixel * factor)
  }

  resize() {
    const {clientWidth: width, clientHeight: height} = this.frame
    if (!width || !height) return
    const pixel = this.width ? this.pixel : 1
    Object.assign(this, {width, height})
    if (this.fitted) this.fit(this.fitted)
    else this.look(this.centre, pixel)
  }

  point(left, top) { return [this.x.start + left * this.pixel, this.y.end - top * this.pixel] }
}
