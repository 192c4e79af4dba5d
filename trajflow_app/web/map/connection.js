// The page's link to the server: who this browser is, and whether the server is there.

const PING_MS = 3000 // A ping that is still unanswered at the next one is late.
const RETRY_MS = 2000
const ALWAYS_THERE = "static/js/bokeh.min.js" // It needs no login, and opens no tab.
const SECRET_KEY = "trajflow-browser"

// The server hands kept data only to the browser that shows this secret. No link holds it.
function browserSecret() {
  const fresh = crypto.getRandomValues(new Uint32Array(4)).join("-")
  try {
    if (!localStorage.getItem(SECRET_KEY)) localStorage.setItem(SECRET_KEY, fresh)
    return localStorage.getItem(SECRET_KEY)
  } catch {
    return fresh // Storage is switched off, so a reload will say that the data is not there.
  }
}

function watchConnection(model, root, page) {
  const lost = root.querySelector(".lost"), late = root.querySelector(".late")
  let waiting = false
  const pings = setInterval(() => {
    late.hidden = !waiting
    if (!waiting) model.send_msg({kind: "ping"})
    waiting = true
  }, PING_MS)
  model.on("msg:custom", ({kind}) => {
    if (kind === "ping") [waiting, late.hidden] = [false, true]
  })

  // The tab's session is gone by the time that the server is back, but the link restores it.
  const retry = async () => {
    const options = {method: "HEAD", cache: "no-store", signal: AbortSignal.timeout(RETRY_MS * 5)}
    const answer = await fetch(ALWAYS_THERE, options).catch(() => null)
    if (answer?.ok) location.reload()
    else setTimeout(retry, RETRY_MS)
  }
  page.on_event("connection_lost", () => {
    clearInterval(pings)
    late.hidden = true
    lost.showModal() // No control can be moved behind it.
    setTimeout(retry, RETRY_MS)
  })
  lost.onclose = () => lost.showModal()
  model.browser = browserSecret()
}
