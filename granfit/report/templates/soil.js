// A button copies the text for its program. Where the browser forbids that, the text is shown and selected.
for (const block of document.querySelectorAll(".programs")) {
  const texts = block.querySelectorAll("pre");
  const status = block.querySelector("output");
  block.querySelectorAll("button.copy").forEach((button, place) => {
    button.addEventListener("click", async () => {
      const { program, lacks } = button.dataset;
      const toDo = lacks ? ` Put your own ${lacks} into it.` : "";
      try {
        await navigator.clipboard.writeText(texts[place].textContent);
        status.value = `Copied for ${program}.${toDo}`;
      } catch {
        texts[place].closest("details").open = true;
        getSelection().selectAllChildren(texts[place]);
        status.value = `The text for ${program} is selected below. Copy it with Ctrl+C or ⌘C.${toDo}`;
      }
    });
  });
}
