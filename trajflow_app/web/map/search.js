// The search for a street. The server holds the names.

const SEARCH = `
  <input type="search" placeholder="Street name" aria-label="Street name" maxlength="100" autocomplete="off">
  <div class="found" aria-live="polite"></div>`

function searchStreets(model, root) {
  const box = Object.assign(document.createElement("div"), {className: "search", innerHTML: SEARCH, hidden: true})
  const [input, list] = box.children
  root.querySelector(".cards").append(box)
  let answered = "", takeFirst = false

  const choose = (name) => {
    model.send_msg({kind: "street", text: name})
    box.hidden = true
    takeFirst = false
  }
  const open = () => {
    box.hidden = false
    input.select()
    input.oninput()
  }
  for (const button of root.querySelectorAll(".find")) button.onclick = () => box.hidden ? open() : choose("")
  follow(model, "searchable", () => root.classList.toggle("searchable", model.searchable))

  input.oninput = () => {
    takeFirst = false
    model.send_msg({kind: "search", text: input.value})
  }
  model.on("msg:custom", ({kind, text, names}) => {
    if (kind !== "search" || text !== input.value) return
    answered = text
    list.replaceChildren(...names.map((name) =>
      Object.assign(document.createElement("button"), {textContent: name, onclick: () => choose(name)})))
    if (text.trim() && !names.length) list.textContent = "No loaded road has such a name."
    if (takeFirst && names.length) choose(names[0])
  })
  box.onkeydown = (event) => {
    const rows = [input, ...list.children], step = {ArrowDown: 1, ArrowUp: -1}[event.key]
    if (step) rows[rows.indexOf(event.target) + step]?.focus()
    else if (event.key === "Escape") choose("")
    else if (event.key !== "Enter" || event.target !== input) return
    else if (answered === input.value) list.firstElementChild?.click()
    else takeFirst = true // The answer is on its way.
    event.preventDefault()
  }
}
