// Small enough that the server never pauses noticeably, and far below the websocket's limit.
const CHUNK_BYTES = 2 * 2 ** 20

export function render({ model, el }) {
  el.innerHTML = `
    <div class="zone">
      <label><input type="file" multiple><b></b><span></span></label>
      <button hidden>✕</button>
      <progress hidden></progress>
    </div>
    <p role="alert" hidden></p>`
  const [zone, input, heading, text, remove, bar, alert] =
    [".zone", "input", "b", "span", "button", "progress", "p"].map((s) => el.querySelector(s))
  heading.textContent = model.heading
  input.ariaLabel = `${model.heading}: choose files`
  remove.ariaLabel = `${model.heading}: remove the files`

  let lastId = 0
  let newestDrop = null
  const waiting = new Map()
  model.on("msg:custom", ({ id, refusal }) => {
    waiting.get(id)?.(refusal)
    waiting.delete(id)
  })

  async function ask(message) {
    const id = ++lastId
    const answer = new Promise((resolve) => waiting.set(id, resolve))
    model.send_msg({ id, ...message })
    const refusal = await answer
    if (refusal) throw new Error(refusal)
  }

  function show() {
    text.textContent = model.held || model.hint
    zone.classList.toggle("full", Boolean(model.held))
    remove.hidden = !model.held && bar.hidden
  }

  async function upload(gather) {
    const drop = (newestDrop = {})
    alert.hidden = true
    try {
      const files = await gather()
      await ask({ kind: "offer", files: files.map(([path, file]) => [path, file.size]) })
      const total = files.reduce((sum, [, file]) => sum + file.size, 0)
      Object.assign(bar, { hidden: false, value: 0, max: total || 1 })
      show()
      for (const [index, [, file]] of files.entries()) {
        for (let start = 0; start < file.size; start += CHUNK_BYTES) {
          const chunk = file.slice(start, start + CHUNK_BYTES)
          const base64 = await asBase64(chunk)
          if (drop !== newestDrop) return
          await ask({ kind: "chunk", file: index, base64 })
          bar.value += chunk.size
        }
      }
    } catch (error) {
      Object.assign(alert, { hidden: false, textContent: error.message })
    }
    if (drop === newestDrop) bar.hidden = true
    show()
  }

  input.onchange = () => {
    const files = Array.from(input.files, (file) => [file.name, file])
    input.value = "" // so that choosing the same file again is a change
    if (files.length) upload(() => files)
  }
  zone.ondragover = (event) => {
    event.preventDefault()
    zone.classList.add("over")
  }
  zone.ondragleave = () => zone.classList.remove("over")
  zone.ondrop = (event) => {
    event.preventDefault()
    zone.classList.remove("over")
    const items = Array.from(event.dataTransfer.items).filter((item) => item.kind === "file")
    const dropped = items.map((item) => item.webkitGetAsEntry() ?? item.getAsFile())
    upload(async () => (await Promise.all(dropped.map(filesIn))).flat())
  }
  remove.onclick = () => {
    newestDrop = null
    bar.hidden = alert.hidden = true
    show()
    ask({ kind: "remove" })
  }
  model.on("held", show)
  show()
}

// Return [path, File] for a file, or for all that a folder holds.
async function filesIn(entry) {
  if (entry instanceof File) return [[entry.name, entry]]
  if (entry.isFile) {
    const file = await new Promise((resolve, reject) => entry.file(resolve, reject))
    return [[entry.fullPath.slice(1), file]]
  }
  const reader = entry.createReader()
  let files = []
  for (;;) {
    const batch = await new Promise((resolve, reject) => reader.readEntries(resolve, reject))
    if (!batch.length) return files
    const visible = batch.filter((each) => !each.name.startsWith("."))
    files = files.concat(...(await Promise.all(visible.map(filesIn))))
  }
}

function asBase64(blob) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader()
    reader.onload = () => resolve(reader.result.slice(reader.result.indexOf(",") + 1))
    reader.onerror = () => reject(new Error("A file could not be read. Drop it again."))
    reader.readAsDataURL(blob)
  })
}
