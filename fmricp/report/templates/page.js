// Copying the methods, and printing.
$("#copy").onclick = async ({ target }) => {
  const text = $$("#methods blockquote p, #references li").map((each) => each.textContent).join("\n\n");
  try {
    await navigator.clipboard.writeText(text);
    target.textContent = "Copied";
  } catch {
    getSelection().selectAllChildren($("#methods blockquote"));
    target.textContent = "Selected: now press Ctrl-C";
  }
};

// Paper has nothing to click, so what is folded away is printed open.
addEventListener("beforeprint", () => {
  const folded = $$("details:not([open])");
  folded.forEach((each) => (each.open = true));
  addEventListener("afterprint", () => folded.forEach((each) => (each.open = false)), { once: true });
});
