// Shows the model's HTML, and reports presses. New HTML keeps the focus and the place in a list.

export function render({model}) {
  const root = document.createElement("div")
  const buttons = () => [...root.querySelectorAll("button")]
  const show = () => {
    const focused = buttons().indexOf(root.getRootNode().activeElement)
    const scrolled = root.querySelector(".rows")?.scrollTop ?? 0
    root.innerHTML = model.html
    root.querySelector(".rows")?.scrollTo(0, scrolled)
    buttons()[focused]?.focus({preventScroll: true})
  }
  root.onclick = ({target}) => {
    const button = target.closest("button") ?? target.closest("tbody tr")?.querySelector("button")
    if (button) model.send_msg({...button.dataset})
  }
  model.on("html", show)
  show()
  return root
}
